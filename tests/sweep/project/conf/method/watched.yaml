function: toys.watched
