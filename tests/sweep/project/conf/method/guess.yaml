function: toys.guess
