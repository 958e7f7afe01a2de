package main

import (
	"fmt"
	"log/slog"
	"net"
	"path/filepath"

	"github.com/spf13/cobra"

	"horcrux/manager/serve"
)

func serveCommand(a *app) *cobra.Command {
	var config serve.Config
	var listen string
	findDir := func() error {
		if config.Dir != "" {
			return nil
		}
		home, err := a.home()
		config.Dir = filepath.Join(home, "server")
		return err
	}
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run a keystore for vaults on other devices",
		Long:  "Run a keystore over TLS. It needs no vault and no master password,\nand sees only shares.",
		Example: `  horcrux serve --listen :7420                    # on the server
  horcrux serve pair                              # there too: prints a code
  horcrux keystore add https://nas.example:7420   # on your device: asks for it`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := findDir(); err != nil {
				return err
			}
			config.Log = slog.New(slog.NewTextHandler(a.stderr, nil))
			server, err := serve.New(config)
			if err != nil {
				return err
			}
			listener, err := net.Listen("tcp", listen)
			if err != nil {
				return err
			}
			a.say("Serving %s at https://%s", config.Dir, listener.Addr())
			a.say("For a code that pairs a vault, run: horcrux serve pair --dir '%s'", config.Dir)
			return server.Serve(command.Context(), listener)
		},
	}
	command.PersistentFlags().StringVar(&config.Dir, "dir", "", "the server's `FOLDER` (default HORCRUX_HOME/server)")
	command.Flags().StringVar(&listen, "listen", "127.0.0.1:7420", "the `ADDRESS` to listen on; :7420 is every network")
	command.Flags().StringVar(&config.CertFile, "cert", "", "your own certificate chain, a PEM `FILE` (default a self-made one, which vaults pin)")
	command.Flags().StringVar(&config.KeyFile, "key", "", "the certificate's key, a PEM `FILE`")
	command.MarkFlagsRequiredTogether("cert", "key")
	command.AddCommand(&cobra.Command{
		Use:   "pair",
		Short: "Print a code with which one vault can pair, within an hour",
		Long: `Print a code with which one vault can pair with this server, within an hour. Run
this on the server, as the server's user or as root. 'horcrux init' and 'horcrux
keystore add' ask for the code.`,
		Example: `  horcrux serve pair
  sudo horcrux serve pair --dir /var/lib/horcrux   # for the systemd unit`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if err := findDir(); err != nil {
				return err
			}
			dir, err := actAsOwner(config.Dir)
			if err != nil {
				return err
			}
			code, err := serve.NewPairingCode(dir)
			if err == nil {
				_, err = fmt.Fprintln(a.stdout, code)
			}
			return err
		},
	})
	return command
}
