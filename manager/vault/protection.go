package vault

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore/azure"
	"horcrux/manager/internal/keystore/connect"
)

// Protection says whether a vault's set-up withstands one threat, in words for its owner.
type Protection struct {
	Threat string `json:"threat"`
	Holds  bool   `json:"holds"`
	Why    string `json:"why"`
}

// Protections judges the set-up from config.json alone. Every folder counts as part of this device.
func (v *Vault) Protections() []Protection {
	v.mutex.RLock()
	defer v.mutex.RUnlock()
	c, held, unguarded := v.config, map[string]int{}, 0
	var notes []Protection
	for _, k := range c.Keystores {
		place, _ := connect.Parse(k.URL, v.home) // Open has parsed it
		held[place.Holder(k.Identity)]++
		if len(k.Secret.Bytes) == 0 {
			unguarded++
		}
		if _, local := place.(connect.Folder); !local && len(k.Secret.Bytes) == 0 {
			notes = append(notes, Protection{"theft of the credentials of " + k.URL, false, "they cannot be stored safely, so each run reads them from the environment"})
		}
		if expiry := azure.Expiry(k.Identity); !expiry.IsZero() && time.Until(expiry) < 90*24*time.Hour {
			notes = append(notes, Protection{"expiry of the SAS of " + k.URL, false, "it ends on " + expiry.Format(time.DateOnly) + "; renew it with 'horcrux keystore replace'"})
		}
	}
	if c.KeyExposed {
		notes = append(notes, Protection{"the earlier master password", false, "it still opens earlier copies of config.json and kits, until 'horcrux reshare'"})
	}
	if c.KitsVoid {
		notes = append(notes, Protection{"loss of config.json", false, "since the last re-sharing, " + kitsAreVoid})
	}
	if 2*c.Threshold <= len(c.Keystores) {
		notes = append(notes, Protection{fmt.Sprintf("a rollback of %d keystores while the others are away", c.Threshold), false,
			fmt.Sprintf("the threshold is not above half; 'horcrux reshare --threshold %d' raises it", len(c.Keystores)/2+1)})
	}
	if c.KDF.MemoryMiB*c.KDF.Passes < config.DefaultMemoryMiB*config.DefaultPasses {
		notes = append(notes, Protection{"fast guessing", false, "key derivation costs less than the default; raise it with 'horcrux passwd --kdf-memory'"})
	}

	k, spare, local := c.Threshold, len(c.Keystores)-c.Threshold, held[connect.ThisDevice]
	list := []Protection{
		{"a breach of one keystore", true, fmt.Sprintf("fewer than %d show no site, username or count", k)},
		{"theft of config.json alone", true, "it cannot test a guess at the master password"},
		judge("loss of a keystore", spare > 0,
			fmt.Sprintf("any %d can fail, and the rest can be read and can repair it", spare), "every one is needed, so losing one loses the vault"),
		judge("theft of this device", unguarded < k,
			"a thief must ask a keystore about each guess at the master password", "it holds enough shares to guess the master password offline"),
		judge("loss of this device", local <= spare,
			"the recovery kit and the master password bring the vault back", "too few shares are elsewhere, so keep a backup of the folders"),
	}
	delete(held, connect.ThisDevice)
	for _, holder := range slices.Sorted(maps.Keys(held)) {
		if held[holder] > 1 && (held[holder] >= k || held[holder] > spare) {
			list = append(list, Protection{"a breach or failure of " + holder, false, fmt.Sprintf("it holds %d of the keystores", held[holder])})
		}
	}
	return slices.Concat(list, notes, []Protection{{"malware on this device", false, "it can read the master password as you type it"}})
}

func judge(threat string, holds bool, why, whyNot string) Protection {
	if !holds {
		why = whyNot
	}
	return Protection{threat, holds, why}
}
