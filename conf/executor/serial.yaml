# One fit at a time, in one worker process, without Ray.
executor: serial
