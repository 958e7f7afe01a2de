//go:build !linux

package main

func runAsBatch() {}
