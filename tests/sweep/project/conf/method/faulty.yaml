function: toys.faulty
