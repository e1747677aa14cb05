function: toys.regression
