package main

// actAsOwner has nothing to do here, where a new file inherits the rights of its folder.
func actAsOwner(dir string) (string, error) { return dir, nil }
