package foreign

import (
	"slices"
	"strings"
	"sync"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

// role is what a column holds.
type role int

const (
	roleOther role = iota // kept as a field under the column's own name
	roleBookkeeping
	roleLeftOut
	roleTitle
	roleURL
	roleUsername
	rolePassword
	roleNotes
	roleOTP
	roleFolder
	roleTags
	roleFields        // "name: value" lines, or JSON
	roleLabelledLines // the same, with the login among them
	roleFavourite
	roleArchived
	roleDeleted
	roleCreated
	roleModified
	roleRolled
)

// isLoginPart reports whether a label among an entry's fields may claim this role.
func (r role) isLoginPart() bool { return r >= roleURL && r <= roleOTP }

// isList reports whether a column of this role may hold several values.
func (r role) isList() bool { return r == roleURL || r == roleTags || r == roleFields }

// columnNames lists headers as delimited.Fold spells them. Where a file has several
// columns of one role, the earlier name here wins and the others become fields.
var columnNames = map[role]string{
	roleTitle: "title name displayname entryname itemname recordname secretname passwordname nickname account accountname sitename " +
		"servicename entry item service label caption subject application app system issuer titel bezeichnung titre titulo titolo nom " +
		"nombre nome naam nazwa namn navn nimi nazev nomdusite название 名称 名前 제목 tytuł başlık заголовок назва 标题 標題 タイトル 이름",
	roleURL: "url loginuri loginurl urls loginurls uri website websiteurl websiteaddress webaddress siteurl weburl secreturl passwordurl " +
		"originurl loginpage homepage site web webpage webseite internetseite internetadresse siteweb adresseweb sitioweb sitoweb webbplats link lien enlace " +
		"domain hostname host origin additionalurls сайт 网址 網址 网站 ウェブサイト 웹사이트 strona witryna ссылка",
	roleUsername: "username loginusername loginname login user userid loginid usernamevalue usernameemail emailusername usernameoremail " +
		"benutzername benutzer nomdutilisateur identifiant utilisateur usuario nombredeusuario nomeutente utente gebruikersnaam " +
		"användarnamn brukernavn brugernavn käyttäjätunnus nazwaużytkownika kullanıcıadı логин имяпользователя 用户名 ユーザー名 " +
		"użytkownik uživatel uživatelskéjméno nomedeusuario utilizador gebruiker kullanıcı пользователь 用户 账号 帳號 아이디 사용자이름 " +
		"email emailaddress emailadresse mail",
	rolePassword: "password loginpassword passwordvalue pass pwd pw passwd passphrase passwort kennwort motdepasse contrasena senha " +
		"wachtwoord hasło heslo lösenord passord adgangskode salasana şifre пароль 密码 密碼 パスワード 비밀번호 secret",
	roleNotes: "notes note notesplain extra additionalinfo comments comment memo remarks remark description sharednotes info details " +
		"text message notizen notiz kommentar kommentare bemerkung bemerkungen informationen commentaire commentaires remarque remarques " +
		"notas nota notities anteckningar заметки 备注 メモ opmerkingen opmerking observacoes observaciones comentarios notatki notatka uwagi poznámky " +
		"notater noter notlar примечание примечания комментарий 備註 備考 메모",
	roleOTP: "totp logintotp otpauth otpurl otpuri otpsecret otp totpsecret totpkey totpseed totpuri totpurl onetimepassword onetimecode " +
		"onetimepasswort twofasecret twofactorsecret 2fasecret 2fakey 2facode otpkey otpseed mfasecret authenticatorkey authkey tfckeeper 2fa mfa",
	roleFolder: "folder grouping group category collections vault groupname foldername grouptitle chambername " +
		"sharedfolder ordner gruppe kategorie organisationseinheit dossier carpeta",
	roleTags:          "tags tag labels datatags",
	roleFields:        "fields customfields extrafields others",
	roleLabelledLines: "secretdata customdata",
	roleFavourite:     "favorite fav favourite",
	roleArchived:      "archived archiveddate",
	roleDeleted:       "deleted trashed deleteddate",
	roleCreated: "created createdat timecreated createtime createddate datecreated creationtime creationdate createdtime createdon dateadded " +
		"added addedon erstellt erstelltam erstellungsdatum datedecreation creele fechadecreacion creado datadicreazione datadecriacao aangemaakt создано",
	roleModified: "modified lastmodified modifiedat modifytime modifieddate datemodified lastmodification lastmodificationtime " +
		"recordmodifiedtime updated updatedat lastupdated changed lastchanged lastchange lastedited edited modifiedon updatedon modificationdate " +
		"geandert geandertam letzteanderung modifiele datedemodification fechademodificacion modificado ultimamodifica gewijzigd изменено",
	roleRolled: "timepasswordchanged passwordchanged passwordchangedon passwordchangedat lastpasswordchange passwordmodifiedtime datepasswordmodified",
}

type column struct {
	index        int
	name, folded string
	role         role
	preference   int
}

var knownColumns = sync.OnceValue(func() map[string]column {
	known := map[string]column{}
	for role, names := range columnNames {
		for preference, name := range strings.Fields(names) {
			known[delimited.Fold(name)] = column{role: role, preference: preference}
		}
	}
	return known
})

// header holds a file's columns, the preferred of each role first.
type header []column

func columnNamed(name string) column {
	folded := delimited.Fold(name)
	c := knownColumns()[folded]
	c.name, c.folded = strings.TrimSpace(name), folded
	return c
}

func parseHeader(cells []string) header {
	h := make(header, len(cells))
	for i, cell := range cells {
		h[i] = columnNamed(cell)
		h[i].index = i
	}
	h.sort()
	return h
}

// qualifiers stand before a known name and do not change its meaning, as in "Account URL".
var qualifiers = strings.Fields("account website site login entry item record service user private")

// parseTitles is parseHeader for a table's first row. Where no column has a role, one may
// claim it by a known name with a qualifier before it, or a remark in brackets after it.
func parseTitles(cells []string) header {
	h := parseHeader(cells)
	for i, c := range h {
		name, _, _ := strings.Cut(c.name, "(")
		for _, qualifier := range append([]string{""}, qualifiers...) {
			if h[i].role != roleOther {
				break
			}
			if known := knownColumns()[strings.TrimPrefix(delimited.Fold(name), qualifier)]; known.role != roleOther && !h.has(known.role) {
				h[i].role = known.role
			}
		}
	}
	return h
}

func (h header) sort() {
	slices.SortStableFunc(h, func(a, b column) int { return a.preference - b.preference })
}

// cell returns a row's value in the column of that folded name.
func (h header) cell(r delimited.Row, name string) string {
	if i := slices.IndexFunc(h, func(c column) bool { return c.folded == name }); i >= 0 {
		return r.Cell(h[i].index)
	}
	return ""
}

// hasNames reports whether there is a column of each folded name. The names are separated by spaces.
func (h header) hasNames(names string) bool {
	return !slices.ContainsFunc(strings.Fields(names), func(name string) bool {
		return !slices.ContainsFunc(h, func(c column) bool { return c.folded == name })
	})
}

// has reports whether there is a column of any of the roles.
func (h header) has(roles ...role) bool {
	return slices.ContainsFunc(h, func(c column) bool { return slices.Contains(roles, c.role) })
}

func (h header) recognised() (count int) {
	for _, c := range h {
		if c.role != roleOther {
			count++
		}
	}
	return count
}

// plausible reports whether this row heads logins or one-time passwords, or notes and nothing else.
func (h header) plausible() bool {
	h = slices.DeleteFunc(slices.Clone(h), func(c column) bool { return c.name == "" })
	allKnown, hasNotes := len(h) == h.recognised(), h.has(roleTitle) && h.has(roleNotes)
	switch {
	case len(h) <= 3 && allKnown && hasNotes:
		return true
	case h.isAuthenticator() || slices.ContainsFunc(h, func(c column) bool { return isAddress(c.name) }):
		return false
	}
	hasSecret := h.has(rolePassword, roleLabelledLines) || h.has(roleOTP) && allKnown
	return hasSecret && h.namesEntries()
}

// namesEntries reports whether there is a column by which to find an entry.
func (h header) namesEntries() bool { return h.has(roleTitle, roleURL, roleUsername) }

// isAuthenticator reports whether the only column that could hold a password is a "secret" from which codes are made.
func (h header) isAuthenticator() bool {
	hasOtherPassword := slices.ContainsFunc(h, func(c column) bool { return c.role == rolePassword && c.folded != "secret" })
	return h.hasNames("secret") && !hasOtherPassword && slices.ContainsFunc(strings.Fields("issuer digits period counter"), h.hasNames)
}

var address = lazy.Regexp(`^[a-zA-Z][\w+.-]*://\S|^\S+@\S+\.\w+$|^www\.\w`)

// isAddress reports whether a cell is a URL or an email address, and so no column's name.
func isAddress(cell string) bool { return address().MatchString(cell) }
