package visit

// HangUp frees the descriptors of the connections that fetching robots.txt has left open. No visit may be under way.
func (b *Browser) HangUp() {
	for dialer, value := range b.fetchers.Range {
		b.fetchers.Delete(dialer)
		if f := value.(*fetcher); f.open() == nil {
			f.proxy.Close()
		}
	}
}
