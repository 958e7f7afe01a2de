package transfer

import (
	"time"

	"horcrux/manager/vault"
)

const seed = "JBSWY3DPEHPK3PXP"

var (
	shop    = []string{"https://shop.test/"}
	newYear = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
)

var samples = []struct {
	format, text string
	want         []vault.Entry
	skipped      int
}{
	{"Chrome or Edge CSV", "name,url,username,password,note\n" +
		"Shop,https://shop.test/,ann,\" p,\"\"w \",\"two\r\nlines\"\n,android://aGFzaA==@test.shop.app/,ann,pw\nShort,https://shop.test/,bob, pw \n",
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: ` p,"w `, Notes: "two\r\nlines"},
			{Title: "test.shop.app", URLs: []string{"android://aGFzaA==@test.shop.app/"}, Username: "ann", Password: "pw"},
			{Title: "Short", URLs: shop, Username: "bob", Password: " pw "},
		}, 0},
	{"Firefox CSV", "url,username,password,httpRealm,formActionOrigin,guid,timeCreated,timeLastUsed,timePasswordChanged\n" +
		"https://shop.test/,ann,pw,,https://shop.test,{1},1500000000000,1600000000000,1577836800000\n" +
		"chrome://FirefoxAccounts,id,key,Firefox Accounts credentials,,{2},1,1,1\n",
		[]vault.Entry{{URLs: shop, Username: "ann", Password: "pw", Created: newYear, Modified: newYear}}, 1},
	{"Safari CSV", "Title,URL,Username,Password,Notes,OTPAuth\nShop,https://shop.test/,ann,pw,,otpauth://totp/x?secret=" + seed,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: "otpauth://totp/x?secret=" + seed}}, 0},
	{"Bitwarden CSV", "collections,type,name,notes,fields,reprompt,login_uri,login_username,login_password,login_totp\n" +
		"Team,login,Shop,,\"pin: 1\n2\",0,\"https://shop.test/?a=1,2,https://b.test\",ann,pw," + seed,
		[]vault.Entry{{
			Title: "Shop", URLs: []string{"https://shop.test/?a=1,2", "https://b.test"}, Username: "ann", Password: "pw", TOTP: seed,
			Tags: []string{"Team"}, Fields: []vault.Field{{Name: "pin", Value: "1\n2", Hidden: true}},
		}}, 0},
	{"LastPass CSV", "url,username,password,totp,extra,name,grouping,fav\nhttp://sn,,,,text,Memo,Home\\Desk,1\nhttp://group,,,,,,Empty,0\n",
		[]vault.Entry{{Title: "Memo", Notes: "text", Tags: []string{"Home/Desk", "favourite"}}}, 1},
	{"1Password CSV", "Title,Url,Username,Password,OTPAuth,Favorite,Archived,Tags,Notes\nShop,https://shop.test/,ann,,,false,true,a;b,\n",
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Tags: []string{"archived", "a", "b"}}}, 0},
	{"KeePassXC CSV", "Group,Title,Username,Password,URL,Notes,TOTP,Icon,Last Modified,Created\n" +
		"Root/Home,Door,,1234,,,,0,2020-01-01T00:00:00Z,\nRoot/Recycle Bin/Old,Gone,,pw,,,,0,,\n",
		[]vault.Entry{{Title: "Door", Password: "1234", Tags: []string{"Home"}, Modified: newYear}}, 1},
	{"KeePass CSV", `"Account","Login Name","Password","Web Site","Comments"` + "\n" + `"Shop","ann","a\"b\\","https://shop.test/",""`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: `a"b\`}}, 0},
	{"Dashlane CSV", zipped(
		"credentials.csv", "username,username2,username3,title,password,note,url,category,otpSecret\nann,a@b.test,,Shop,pw,,https://shop.test/,,\n",
		"securenotes.csv", "title,note\nMemo,text\n"),
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Fields: []vault.Field{{Name: "username2", Value: "a@b.test", Hidden: true}}},
			{Title: "Memo", Notes: "text"},
		}, 0},
	{"Proton Pass CSV", "type,name,url,email,username,password,note,totp,createTime,modifyTime,vault\n" +
		`login,Shop,"https://shop.test/, https://b.test/",a@b.test,,pw,,,1577836800,,` + "\n" + `creditCard,Card,,,,,"{""pin"":""12"",""note"":""n""}",,,,`,
		[]vault.Entry{
			{Title: "Shop", URLs: []string{"https://shop.test/", "https://b.test/"}, Username: "a@b.test", Password: "pw", Created: newYear},
			{Title: "Card", Notes: "n", Fields: []vault.Field{{Name: "pin", Value: "12", Hidden: true}}},
		}, 0},
	{"CSV", "Meine Passwörter\n\nKennwort;Webseite;Benutzername;Kunde\na,b;https://shop.test/;ann;7\n;;;\n",
		[]vault.Entry{{URLs: shop, Username: "ann", Password: "a,b", Fields: []vault.Field{{Name: "Kunde", Value: "7", Hidden: true}}}}, 0},
	{"Bitwarden JSON", `{"encrypted":false,"folders":null,"collections":[{"id":"c","name":"Team"}],"items":[
		{"name":"Shop","notes":null,"folderId":null,"collectionIds":["c"],"fields":[{"name":"n","value":7,"type":0},{"name":null,"value":null}],
		 "passwordHistory":[{"password":"old","lastUsedDate":"2020-01-01T00:00:00.000Z"}],
		 "login":{"username":null,"password":" pw","totp":null,"uris":[{"uri":"https://shop.test/"},{"uri":null},{"uri":"^b.*","match":4}]}},
		{"name":"Card","login":null,"card":{"number":"4111","code":null}},
		{"name":"Gone","deletedDate":"2021-01-01T00:00:00Z"}, {"name":"Odd","login":[]}, null]}`,
		[]vault.Entry{
			{
				Title: "Shop", URLs: shop, Password: " pw", Tags: []string{"Team"}, History: []vault.OldPassword{{Password: "old", Replaced: newYear}},
				Fields: []vault.Field{{Name: "n", Value: "7"}, {Name: "URL pattern", Value: "^b.*", Hidden: true}},
			},
			{Title: "Card", Fields: []vault.Field{{Name: "number", Value: "4111", Hidden: true}}},
			{Title: "Odd"},
		}, 2},
	{"1Password 1PUX", zipped("export.attributes", "{}", "files/a.csv", "x", "export.data", `{"accounts":[{"vaults":[{"attrs":{"name":"Home"},"items":[
		{"createdAt":1577836800,"overview":{"title":"Shop","url":"https://shop.test/"},"details":{
		 "loginFields":[{"designation":"username","value":"ann"},{"designation":"password","value":"pw"},{"fieldType":"B","value":"Go"}],
		 "sections":[{"fields":[{"title":"code","value":{"totp":"`+seed+`"}},{"title":"born","value":{"date":1577836800}}]}]}},
		{"item":{"trashed":true,"overview":{"title":"Gone"}}}]}]}]}`),
		[]vault.Entry{{
			Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: seed, Tags: []string{"Home"}, Created: newYear,
			Fields: []vault.Field{{Name: "born", Value: "2020-01-01", Hidden: true}},
		}}, 1},
	{"Proton Pass JSON", zipped("Proton Pass/data.json", `{"encrypted":false,"vaults":{"v":{"name":"Home","items":[
		{"state":1,"data":{"metadata":{"name":"Shop"},"content":{"itemEmail":"a@b.test","itemUsername":"","password":"pw","urls":["https://shop.test/"]}}},
		{"state":2,"data":{"metadata":{"name":"Gone"}}}]}}}`),
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "a@b.test", Password: "pw", Tags: []string{"Home"}}}, 1},
	{"KeePass XML", `<?xml version="1.0" encoding="utf-8"?><KeePassFile><Meta><RecycleBinUUID>Ymlu</RecycleBinUUID></Meta><Root><Group><Name>Root</Name>
		<Entry><String><Key>Title</Key><Value>Clone</Value></String>
		 <String><Key>Password</Key><Value>{REF:P@I:00000000000000000000000000000001}</Value></String></Entry>
		<Group><Name>Home</Name><Entry><UUID>AAAAAAAAAAAAAAAAAAAAAQ==</UUID><Times><LastModificationTime>ANid1Q4AAAA=</LastModificationTime></Times>
		 <String><Key>URL</Key><Value>https://shop.test/</Value></String><String><Key>Password</Key><Value> a&amp;b </Value></String>
		 <History><Entry><String><Key>Password</Key><Value>old</Value></String></Entry></History></Entry></Group>
		<Group><UUID>Ymlu</UUID><Name>Müll</Name><Group><Entry><String><Key>Title</Key><Value>Gone</Value></String></Entry></Group></Group>
		</Group></Root></KeePassFile>`,
		[]vault.Entry{
			{Title: "Clone", Password: " a&b "},
			{URLs: shop, Password: " a&b ", Tags: []string{"Home"}, Modified: newYear, History: []vault.OldPassword{{Password: "old", Replaced: newYear}}},
		}, 1},
	{"Enpass JSON", `{"folders":[{"uuid":"h","title":"Home","parent_uuid":""},{"uuid":"d","title":"Desk","parent_uuid":"h"}],"items":[
		{"title":"Shop","category":"login","note":"n","folders":["d"],"createdAt":1577836800,"trashed":0.0,"fields":[
		 {"label":"E-mail","type":"email","value":"a@b.test","sensitive":0},{"label":"Nutzer","type":"username","value":"ann"},
		 {"label":"Kennwort","type":"password","value":"pw","history":[{"value":"old","updated_at":1577836800}]},
		 {"label":"Web","type":"url","value":"https://shop.test/"},{"label":"Code","type":"totp","value":"` + seed + `"},
		 {"label":"Room","type":"text","value":"7","sensitive":0}]},
		{"title":"Gone","category":"note","note":"x","trashed":1}]}`,
		[]vault.Entry{{
			Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Notes: "n", TOTP: seed, Tags: []string{"Home/Desk"}, Created: newYear,
			Fields: []vault.Field{{Name: "Room", Value: "7"}, hidden("E-mail", "a@b.test")}, History: []vault.OldPassword{{Password: "old", Replaced: newYear}},
		}}, 1},
	{"Enpass CSV", `"Title","Field","Value","Field","Value",.........,"Note"` + "\nShop,Username,ann,Password,pw,URL,https://shop.test/,n\nMemo,text,\n",
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Notes: "n"}, {Title: "Memo", Notes: "text"}}, 0},
	{"Enpass CSV", "Mail,E-mail,a@b.test,Username,ann,*Password,pw,*PIN,12,One-time code," + seed + "\nMemo,text,,,,,,,,,\n",
		[]vault.Entry{
			{Title: "Mail", Username: "ann", Password: "pw", TOTP: seed, Fields: []vault.Field{hidden("PIN", "12"), hidden("E-mail", "a@b.test")}},
			{Title: "Memo", Notes: "text"},
		}, 0},
	{"Keeper CSV", "Home\\Desk,Mail,user,password,https://shop.test/,n,,PIN,12,TFC:Keeper," + seed + "\n,Door,,1234,,,Team\n",
		[]vault.Entry{
			{Title: "Mail", URLs: shop, Username: "user", Password: "password", Notes: "n", TOTP: seed, Tags: []string{"Home/Desk"}, Fields: []vault.Field{hidden("PIN", "12")}},
			{Title: "Door", Password: "1234", Tags: []string{"Team"}},
		}, 0},
	{"Keeper JSON", `{"records":[{"title":"Shop","login":"ann","password":"pw","$type":"login","folders":[{"folder":"Home\\Desk"}],
		"custom_fields":{"$url::1":["https://shop.test/"],"$oneTimeCode":"` + seedURI + `","$host":{"port":"22"},"$text:Room:1":"7"}}]}`,
		[]vault.Entry{{
			Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: seedURI, Tags: []string{"Home/Desk"},
			Fields: []vault.Field{hidden("host port", "22"), hidden("Room", "7")},
		}}, 0},
	{"NordPass CSV", "name,url,additional_urls,username,password,note,cardholdername,cardnumber,cvc,folder,type,custom_fields\n" +
		`Shop,,"[""https://shop.test/""]",ann,pw,,,,,Home,password,"[{""label"":""PIN"",""type"":""hidden"",""value"":""12""}]"` +
		"\nHome,,,,,,,,,,folder,\nSpare,,,,,,,,,,folder,\nVisa,,,,,,,4111,321,,credit_card,\n",
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Tags: []string{"Home"}, Fields: []vault.Field{hidden("PIN", "12")}},
			{Title: "Visa", Fields: []vault.Field{hidden("cardnumber", "4111"), hidden("cvc", "321")}},
		}, 1},
	{"NordPass CSV", "name,url,username,password,note,cardholdername,cardnumber,cvc,folder\nHome,,,,,,,,\nDoor,https://-,,1234,,,,,Home\nBlank,,,,,,,,\n",
		[]vault.Entry{{Title: "Door", Password: "1234", Tags: []string{"Home"}}, {Title: "Blank"}}, 0},
	{"RoboForm CSV", "Name,Url,MatchUrl,Login,Pwd,Note,Folder,RfFieldsV2\n" +
		`Shop,https://shop.test/,https://shop.test/in,ann,pw,,/Home,"User ID$,,,txt,ann","PIN,,pin,pwd,1,2","TOTP KEY$,,,txt,` + seed + `"`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: seed, Tags: []string{"Home"}, Fields: []vault.Field{hidden("PIN", "1,2")}}}, 0},
	{"RoboForm CSV", "Name,URL,MatchUrl,Login,Password,Note,Folder,RfFieldsV2\n" +
		`Door,,,'@ann,"'=a""b",,Home\Shed,"Password$,,,pwd,""'=a""""b""","PIN,,,pwd,""'-1,2"""` + "\nGate,,,'bob,''=pw,,",
		[]vault.Entry{
			{Title: "Door", Username: "@ann", Password: `=a"b`, Tags: []string{"Home/Shed"}, Fields: []vault.Field{hidden("PIN", "-1,2")}},
			{Title: "Gate", Username: "'bob", Password: "'=pw"},
		}, 0},
	{"RoboForm CSV", "Name,Url,Login,Pwd,Note,Folder,Rf_fields\nDoor,,,a:b,,,Password$:pwd:a:b,Room:txt:7",
		[]vault.Entry{{Title: "Door", Password: "a:b", Fields: []vault.Field{hidden("Room", "7")}}}, 0},
	{"Synology C2 CSV", "Login_URLs,Login_URL_Match_Rules,Login_Username,Login_Password,Login_TOTP,Display_Name,Tag,Favorite,Notes,Others\n" +
		`https://shop.test/,host,ann,pw,` + seed + `,Shop,Home,,,"{""Custom"":[{""Type"":""Text"",""Text_Title"":""Room"",""Text"":""7""}]}"`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: seed, Tags: []string{"Home"}, Fields: []vault.Field{hidden("Room", "7")}, Match: vault.MatchHost}}, 0},
	{"Credential Exchange Format", `{"version":{"major":1,"minor":0},"exporterRpId":"old.test","timestamp":1,"accounts":[{"id":"YQ","username":"","email":"a@b.test",
		"collections":[{"id":"Yw","title":"Home","items":[],"subCollections":[{"id":"ZA","title":"Desk","items":[{"item":"MQ"}]}]}],"items":[
		{"id":"MQ","title":"Shop","subtitle":"ann","creationAt":1577836800,"modifiedAt":-11644473600,"favorite":true,
		 "scope":{"urls":["https://shop.test/"],"androidApps":[{"bundleId":"test.shop"}]},"credentials":[
		 {"type":"totp","secret":"` + seed + `","period":60,"digits":8,"algorithm":"sha256","username":"other"},
		 {"type":"basic-auth","username":{"id":"dQ","fieldType":"string","value":"ann"},"password":{"fieldType":"concealed-string","value":" pw"}},
		 {"type":"note","content":{"fieldType":"string","value":"n"}},{"type":"passkey","rpId":"shop.test","username":"ann","key":"a2V5"},
		 {"type":"custom-fields","fields":[{"fieldType":"string","label":"Room","value":"7"},{"fieldType":"concealed-string","label":"PIN","value":"12"}]}]},
		{"id":"Mg","title":"Visa","credentials":[{"type":"credit-card","number":{"fieldType":"concealed-string","value":"4111"}},{"type":"novel","part":"x"}]}]}]}`,
		[]vault.Entry{
			{
				Title: "Shop", URLs: []string{"https://shop.test/", "androidapp://test.shop"}, Username: "ann", Password: " pw", Notes: "n", Created: newYear,
				TOTP: "otpauth://totp/other?algorithm=sha256&digits=8&period=60&secret=" + seed, Tags: []string{"favourite", "Home/Desk"},
				Fields: []vault.Field{{Name: "Room", Value: "7"}, hidden("PIN", "12")},
			},
			{Title: "Visa", Fields: []vault.Field{hidden("number", "4111"), hidden("part", "x")}},
		}, 0},
	{"Proton Pass JSON", `{"vaults":{"v":{"name":"Home","folders":[{"folderId":"b","parentFolderId":"a","name":"Drawer"},{"folderId":"a","parentFolderId":null,"name":"Desk"}],
		"items":[{"folderId":"b","data":{"metadata":{"name":"Shop"},"content":{"password":"pw","urls":[],"autofillUrls":[{"url":"https://shop.test/","mode":1}]}}}]}}}`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Password: "pw", Tags: []string{"Home/Desk/Drawer"}, Match: vault.MatchHost}}, 0},
	{"Passpack CSV", "Entry Name,URL,User ID,Password,Notes,Shared Notes,Tags,Extra Fields,Email\n" +
		`Shop,https://shop.test/,ann,pw,,,"{""tags"":[""{\""tag\"":\""Home\""}""]}","{""extraFields"":[""{\""name\"":\""PIN\"",\""type\"":\""text\"",\""data\"":\""12\""}""]}",`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Tags: []string{"Home"}, Fields: []vault.Field{hidden("PIN", "12")}}}, 0},
	{"Buttercup CSV", "!type,!group_id,!group_name,!group_parent,title,username,password\ngroup,2,Desk,1,,,\ngroup,1,Home,0,,,\nentry,2,,,Door,,1234\n",
		[]vault.Entry{{Title: "Door", Password: "1234", Tags: []string{"Home/Desk"}}}, 0},
	{"Zoho Vault CSV", "Secret Name,Secret URL,SecretData,ChamberName\nShop,https://shop.test/,\"User Name:ann\nPassword:p:w\n\",\"Home\nDesk\"",
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "p:w", Tags: []string{"Home/Desk"}}}, 0},
	{"Password Safe CSV", "Group/Title,Username,Password,Password Modified Time\nHome.Desk.shop»test,ann,pw,",
		[]vault.Entry{{Title: "shop.test", Username: "ann", Password: "pw", Tags: []string{"Home/Desk"}}}, 0},
	{"CSV", "Account Title,Account URL,Login E-mail,Password (old),Password,Password Hint,Private Notes\nShop,https://shop.test/,a@b.test,,pw,cat,n\nDoor,,,old,,,",
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "a@b.test", Password: "pw", Notes: "n", Fields: []vault.Field{hidden("Password Hint", "cat")}},
			{Title: "Door", Fields: []vault.Field{hidden("Password (old)", "old")}},
		}, 0},
	{"CSV", `"Titre";"Adresse";"Mot de passe"` + "\n" + `"Shop";"https://shop.test/";"pw"` + "\n" + `"Door";"1 Main St";"12"`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Password: "pw"}, {Title: "Door", Password: "12", Fields: []vault.Field{hidden("Adresse", "1 Main St")}}}, 0},
	// A spreadsheet that expects another delimiter keeps each row in one cell.
	{"CSV", "title,password\n\"Door,\"\"1,2\"\"\"\nGate,34\nSafe;56",
		[]vault.Entry{{Title: "Door", Password: "1,2"}, {Title: "Gate", Password: "34"}, {Title: "Safe", Password: "56"}}, 0},
	{"CSV", `"title;""password"""` + "\n" + `"Door;""1;2"""`, []vault.Entry{{Title: "Door", Password: "1;2"}}, 0},
	{"JSON", `{"folders":[],"items":[{"name":"Door","notes":"n","pass":"1234"}]}`, []vault.Entry{{Title: "Door", Password: "1234", Notes: "n"}}, 0},
	{"Blur CSV", "domain,label,username,email,password\nundefined,Door,,,1234", []vault.Entry{{Title: "Door", Password: "1234"}}, 0},
	{"CSV", "nickname,password,additionalInfo,twofaSecret,Type\nDoor,1234,n," + seed + ",Gold\nname,url,username,password\nShop,https://shop.test/,ann,pw",
		[]vault.Entry{
			{Title: "Door", Password: "1234", Notes: "n", TOTP: seed, Fields: []vault.Field{hidden("Type", "Gold")}},
			{Title: "Shop", URLs: shop, Username: "ann", Password: "pw"},
		}, 0},
	{"Dashlane JSON", `{"AUTHENTIFIANT":[{"domain":"https://shop.test/","email":"a@b.test","login":"ann","password":"pw","title":"Shop"}],
		"PAYMENTMEANS_CREDITCARD":[{"name":"Visa","cardNumber":"4111"}],"PHONE":[{"number":"555"}]}`,
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Fields: []vault.Field{hidden("email", "a@b.test")}},
			{Title: "Visa", Fields: []vault.Field{hidden("cardNumber", "4111")}}, {Title: "phone", Fields: []vault.Field{hidden("number", "555")}},
		}, 0},
	{"JSON", `{"accounts":[{"domain":"shop.test","label":"Shop","username":"ann","password":"pw","password":"again","tags":[{"text":"Home"}]}]}`,
		[]vault.Entry{{Title: "Shop", URLs: []string{"https://shop.test"}, Username: "ann", Password: "pw", Tags: []string{"Home"}, Fields: []vault.Field{hidden("password", "again")}}}, 0},
	{"1Password 1PIF", `{"typeName":"webforms.WebForm","title":"Shop","folderUuid":"h","location":"https://shop.test/","createdAt":1577836800,` +
		`"openContents":{"tags":["t"]},"secureContents":{"notesPlain":"n","fields":[{"designation":"username","value":"ann"},{"designation":"password","value":"pw"}],` +
		`"pin":"12","sections":[{"fields":[{"k":"concealed","n":"pin","t":"PIN","v":"12"},{"k":"concealed","n":"TOTP_1","t":"","v":"` + seed + `"}]}]}}` + pifLine +
		`{"typeName":"system.folder.Regular","uuid":"h","title":"Home"}` + pifLine +
		`{"typeName":"passwords.Password","title":"Door","secureContents":{"password":"1234"}}` + pifLine +
		`{"typeName":"securenotes.SecureNote","title":"Gone","trashed":true}` + pifLine,
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Notes: "n", TOTP: seed, Tags: []string{"Home", "t"}, Created: newYear, Fields: []vault.Field{hidden("PIN", "12")}},
			{Title: "Door", Password: "1234"},
		}, 1},
	{"Aegis JSON", `{"version":1,"header":{"slots":null},"db":{"groups":[{"uuid":"h","name":"Home"}],"entries":[
		{"type":"totp","name":"ann","issuer":"Shop","note":"n","groups":["h"],"info":{"secret":"` + seed + `","algo":"SHA256","digits":8,"period":60}},
		{"type":"yandex","name":"Mail","info":{"secret":"` + seed + `","pin":"12"}}]}}`,
		[]vault.Entry{
			{Title: "Shop", Username: "ann", Notes: "n", Tags: []string{"Home"}, TOTP: "otpauth://totp/Shop:ann?algorithm=SHA256&digits=8&period=60&secret=" + seed},
			{Title: "Mail", Fields: []vault.Field{hidden("one-time password", "otpauth://yandex/Mail?pin=12&secret="+seed)}},
		}, 0},
	{"andOTP JSON", `[{"secret":"` + seed + `","issuer":"Games","label":"ann","digits":5,"type":"STEAM","thumbnail":"Default","tags":["Home"]}]`,
		[]vault.Entry{{Title: "Games", Username: "ann", Tags: []string{"Home"}, TOTP: "otpauth://totp/Games:ann?digits=5&encoder=steam&secret=" + seed}}, 0},
	{"otpauth URIs", "otpauth://totp/My%20Shop:ann?secret=" + seed + "&amp;digits=8\r\n\r\nrubbish\r\n",
		[]vault.Entry{{Title: "My Shop", Username: "ann", TOTP: "otpauth://totp/My%20Shop:ann?secret=" + seed + "&digits=8"}}, 1},
}

const (
	seedURI = "otpauth://totp/x?secret=" + seed
	pifLine = "\n***5642bee8-a5ff-11dc-8314-0800200c9a66***\n"
)

func hidden(name, value string) vault.Field {
	return vault.Field{Name: name, Value: value, Hidden: true}
}
