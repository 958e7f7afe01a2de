package main

// wordings hold what the commands say differently of each format of vault.
var wordings = map[int]struct{ needs, kitLife, nobodyFollows, afterLoss string }{
	1: {
		needs:   "Reading needs %d of the %d keystores, and writing needs all until 'horcrux upgrade'.",
		kitLife: "Print a new one after 'horcrux passwd', 'reshare' or 'keystore'.",
		nobodyFollows: "Earlier recovery kits no longer work. Print 'horcrux kit' again, and give it to 'horcrux join' on your other devices.\n" +
			"After 'horcrux upgrade' they would go on by themselves.",
	},
	2: {
		needs: "Reading needs %d of the %d keystores, as does saving. Erasing and re-sharing need all.",
		kitLife: "In 'horcrux device list' its fingerprint is FINGERPRINT.\n" +
			"It works until you revoke it, so long as one of today's keystores is\n" +
			"left. After 'horcrux passwd' it may need today's password too: print a new one.",
		afterLoss: "The list of devices may have gone back in time too. Look at 'horcrux device list', " +
			"revoke again whatever you had revoked, and print a new kit if yours is missing.",
	},
}
