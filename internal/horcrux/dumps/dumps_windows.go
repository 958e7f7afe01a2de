package dumps

func forbid() []string { return []string{"keys could reach a crash dump"} }

func pinMemory() []string { return []string{"keys could be written to the page file"} }
