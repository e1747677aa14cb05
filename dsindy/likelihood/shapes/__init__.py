"""Terms beyond polynomials: functions with parameters inside, times a variable or not."""
