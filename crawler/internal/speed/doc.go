// Package speed holds only benchmarks. They crawl loopback sites with the built
// swapscan, with a bare DevTools loop and with a plain Crawlee crawler, and
// need Linux to account for every process. docs/measurements.md has the commands.
package speed
