"""The measurements as the engine takes them: in channels, on a mesh, each with its variance."""
