package samples

import (
	"embed"
	"io/fs"
	"strings"

	"github.com/rogpeppe/go-internal/txtar"
)

//go:embed pages
var archives embed.FS

// loadPages returns each "HOST/PATH" with its text, and each shared part by its name.
func loadPages(secure, plain string) map[string]string {
	pages := map[string]string{}
	includes := []string{"{{port}}", secure, "{{plain}}", plain}
	names, _ := fs.Glob(archives, "pages/*.txtar")
	for _, name := range names {
		archive, _ := archives.ReadFile(name)
		for _, file := range txtar.Parse(archive).Files {
			text := strings.TrimSpace(string(file.Data))
			if pages[file.Name] = text; !strings.Contains(file.Name, "/") {
				includes = append(includes, "{{"+file.Name+"}}", text)
			}
		}
	}
	include := strings.NewReplacer(includes...)
	for name, text := range pages {
		pages[name] = include.Replace(include.Replace(text)) // a part may include another
	}
	return pages
}
