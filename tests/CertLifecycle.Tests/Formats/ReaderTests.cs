using System.Formats.Asn1;
using System.Text;
using System.Text.RegularExpressions;

namespace CertLifecycle.Tests.Formats;

public sealed class ReaderTests : Rig
{
    private const string Export = "openssl pkcs12 -export -in fullchain.pem -inkey key.pem";

    private Pki _pki;

    public static TheoryData<string> Keys => ["ec", "rsa:2048"];

    [Theory]
    [MemberData(nameof(Keys))]
    public async Task UntidyPem_ReadsAsTheCleanFile(string type)
    {
        _pki = await Pki.MakeAsync(Folder, type);
        await _pki.ShellAsync(
            $"{Export} -passout pass:x -name site | openssl pkcs12 -passin pass:x -nodes -out bags.pem; openssl x509 -in cert.pem -text -out text.pem"
        );
        var cert = Read("cert.pem");
        var ca = Read("ca.pem");
        var key = Read("key.pem");
        var clean = cert + ca + key;
        string[] texts =
        [
            clean,
            key + ca + cert,
            ca + key + cert,
            clean + clean,
            Read("bags.pem"),
            Read("text.pem") + "Grüße\n" + ca + key,
            clean.ReplaceLineEndings("\r\n"),
            clean.ReplaceLineEndings("\r"),
            clean.Replace("\n", "\n    "),
            clean.Replace("\n", " \t\n\n"),
            clean.Replace("\n", ""),
            clean.Replace("\n", " "),
            clean.Replace("\n", @"\n"),
            clean.Replace("=", ""),
            Regex.Replace(clean, "(?<!-)\n(?!-)", ""),
            Regex.Replace(Read("root.pem"), "(?m)^", "# ") + "\n" + clean,
            $"{cert}\uFEFF{ca}\uFEFF{key}",
        ];
        Encoding[] encodings =
        [
            new UTF8Encoding(false),
            new UTF8Encoding(true),
            Encoding.Unicode,
            Encoding.BigEndianUnicode,
            new UnicodeEncoding(false, false),
            Encoding.UTF32,
        ];

        foreach (var (text, encoding) in texts.SelectMany(text => encodings.Select(encoding => (text, encoding))))
        {
            File.WriteAllText(At("site.jks"), text, encoding);
            await AssertWholeAsync("site.jks");
        }
    }

    [Theory]
    [MemberData(nameof(Keys))]
    public async Task EveryKeyEncodingOfOpenSsl_IsRead(string type)
    {
        _pki = await Pki.MakeAsync(Folder, type);
        const string Pass = "-passout pass:pässword";
        string[] commands =
        [
            "cat key.pem",
            "openssl pkey -in key.pem -traditional",
            "openssl pkey -in key.pem -outform DER",
            "openssl pkcs8 -topk8 -nocrypt -in key.pem -outform DER",
            "openssl ecparam -name P-256; openssl pkey -in key.pem -traditional",
            $"openssl pkey -in key.pem -traditional -aes256 {Pass}",
            $"openssl pkey -in key.pem -traditional -des3 {Pass} | sed 's/^/  /;s/$/\\r/'",
            $"openssl pkcs8 -topk8 -in key.pem {Pass}",
            $"openssl pkcs8 -topk8 -in key.pem -outform DER {Pass}",
            $"openssl pkcs8 -topk8 -v2 des3 -in key.pem {Pass}",
            $"openssl pkcs8 -topk8 -v1 PBE-SHA1-3DES -in key.pem {Pass}",
        ];

        foreach (var command in commands)
        {
            await _pki.ShellAsync($"({command}) > k");
            await AssertWholeAsync("fullchain.pem", key: "k", password: "pässword");
            if (!command.Contains(Pass))
                continue;
            await AssertRefusedAsync("password is wrong", () => _pki.ReadAsync(key: "k", password: "other"));
            await AssertRefusedAsync("protected by a password", () => _pki.ReadAsync(key: "k"));
        }
    }

    [Theory]
    [MemberData(nameof(Keys))]
    public async Task DerPkcs7AndBareBase64_AreRead(string type)
    {
        _pki = await Pki.MakeAsync(Folder, type);
        await _pki.ShellAsync(
            """
            openssl x509 -in cert.pem -outform DER -out cert.der
            openssl x509 -in ca.pem -outform DER -out ca.der
            cat ca.der cert.der > both.der
            openssl base64 -in cert.der -out bare.txt
            openssl x509 -in cert.pem -addtrust serverAuth -out trusted.pem
            openssl crl2pkcs7 -nocrl -certfile ca.pem -certfile cert.pem -out chain.p7b
            openssl pkcs7 -in chain.p7b -outform DER -out chain.p7c
            """
        );

        foreach (var file in new[] { "both.der", "chain.p7b", "chain.p7c" })
            await AssertWholeAsync(file, key: "key.pem");
        foreach (var file in new[] { "cert.der", "bare.txt", "trusted.pem" })
            await AssertWholeAsync(file, key: "key.pem", chain: "ca.der");
        Assert.False((await _pki.ReadAsync("cert.der")).Certificate.HasPrivateKey);
    }

    [Theory]
    [MemberData(nameof(Keys))]
    public async Task Pkcs12OfOpenSsl_IsRead_WithEveryCipherAndPassword(string type)
    {
        _pki = await Pki.MakeAsync(Folder, type);
        string[] ciphers =
        [
            "",
            "-legacy",
            "-keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES -macalg sha1",
            "-legacy -keypbe PBE-SHA1-RC2-128",
            "-keypbe NONE -certpbe NONE",
            "-nomac",
            "-macalg sha512",
        ];

        foreach (
            var (cipher, password) in ciphers.SelectMany(cipher =>
                new[] { "secret", "", "pässwört-密码" }.Select(password => (cipher, password))
            )
        )
        {
            await _pki.ShellAsync($"{Export} {cipher} -passout 'pass:{password}' -out site.pem");
            await AssertWholeAsync("site.pem", password: password);
            await AssertWholeAsync(
                "site.pem",
                password: password == "" ? null : password.Normalize(NormalizationForm.FormD)
            );
            await AssertRefusedAsync("password", () => _pki.ReadAsync("site.pem", password: "other"));
        }
    }

    [Theory]
    [InlineData("ec", "JKS")]
    [InlineData("rsa:2048", "JKS")]
    [InlineData("ec", "PKCS12")]
    [InlineData("rsa:2048", "PKCS12")]
    public async Task KeystoreOfKeytool_IsReadByAlias(string type, string format)
    {
        _pki = await Pki.MakeAsync(Folder, type);
        await _pki.ShellAsync(
            $"""
            {Export} -name WebFront -passout pass:changeit -out site.p12
            keytool -importkeystore -srckeystore site.p12 -srcstorepass changeit -destkeystore site.jks -deststoretype {format} -deststorepass changeit
            """
        );
        Assert.Equal([At("site.jks")], (await AssertWholeAsync("site.jks", password: "changeit")).Files);

        await _pki.ShellAsync(
            "keytool -genkeypair -keystore site.jks -storepass changeit -keypass changeit -alias other -keyalg EC -dname CN=other"
        );
        Assert.Empty((await AssertWholeAsync("site.jks", password: "changeit", alias: "WEBFRONT")).Files);
        await AssertRefusedAsync("give an alias. It has: other, webfront.", () =>
            _pki.ReadAsync("site.jks", password: "changeit")
        );
        await AssertRefusedAsync("no entry with the alias 'tomcat'. It has: other, webfront.", () =>
            _pki.ReadAsync("site.jks", password: "changeit", alias: "tomcat")
        );
        await AssertRefusedAsync("password is wrong", () =>
            _pki.ReadAsync("site.jks", password: "other", alias: "webfront")
        );
        if (format != "JKS")
            return;

        await _pki.ShellAsync("keytool -keypasswd -keystore site.jks -storepass changeit -alias webfront -new ownpass");
        await AssertWholeAsync("site.jks", password: "changeit", alias: "webfront", keyPassword: "ownpass");
        await AssertRefusedAsync("password of its own", () =>
            _pki.ReadAsync("site.jks", password: "changeit", alias: "webfront")
        );
        await AssertRefusedAsync("key password is wrong", () =>
            _pki.ReadAsync("site.jks", password: "changeit", alias: "webfront", keyPassword: "other")
        );
    }

    [Fact]
    public async Task WrongThing_GetsItsOwnMessage()
    {
        _pki = await Pki.MakeAsync(Folder);
        await _pki.IssueAsync("other.pem", "other.key");
        await _pki.ShellAsync(
            """
            openssl req -new -key key.pem -subj /CN=x -out csr.pem
            openssl req -in csr.pem -outform DER -out csr.der
            openssl pkey -in key.pem -pubout -out public.pem
            openssl genpkey -algorithm ed25519 -out ed.key
            openssl pkcs8 -topk8 -scrypt -in key.pem -passout pass:x -out scrypt.key
            cat cert.pem other.pem > two.pem
            cat key.pem other.key > two.key
            openssl ec -in key.pem -param_enc explicit -out explicit.key
            openssl req -x509 -key key.pem -subj /CN=placeholder -days 3650 -addext basicConstraints=CA:FALSE | cat - fullchain.pem > placeholder.pem
            echo Moved permanently > page.html
            : > empty.pem
            head -c 9000000 /dev/zero > huge.pem
            """
        );

        (string File, string Key, string Cause)[] cases =
        [
            ("csr.pem", null, "signing request (CSR)"),
            ("csr.der", null, "signing request (CSR)"),
            ("key.pem", null, "a private key and no certificate"),
            ("public.pem", null, "public key"),
            ("cert.pem", "other.key", "does not belong"),
            ("fullchain.pem", "ca.key", "does not belong"),
            ("cert.pem", "ca.pem", "no private key"),
            ("cert.pem", "ed.key", "neither RSA nor ECDSA"),
            ("cert.pem", "explicit.key", "named_curve"),
            ("cert.pem", "scrypt.key", "scrypt"),
            ("two.pem", null, "several certificates"),
            ("page.html", null, "holds no certificate"),
            ("empty.pem", null, "is empty"),
            ("huge.pem", null, "larger than 8192 KiB"),
            ("missing.pem", null, "does not exist"),
            (".", null, "is a folder"),
        ];
        foreach (var (file, key, cause) in cases)
            await AssertRefusedAsync(cause, () => _pki.ReadAsync(file, key));
        await AssertRefusedAsync("Outside CA, is not in the file", () => _pki.ReadAsync("cert.pem", chain: "root.pem"));
        Assert.Equal(
            _pki.Thumbprint("other.pem"),
            (await _pki.ReadAsync("two.pem", "other.key")).Certificate.Thumbprint
        );
        Assert.Equal([At("placeholder.pem")], (await AssertWholeAsync("placeholder.pem", key: "two.key")).Files);
    }

    [Fact]
    public async Task CutOrDamagedAnywhere_IsRefusedOrRead_NeverAnotherException()
    {
        _pki = await Pki.MakeAsync(Folder);
        await _pki.ShellAsync(
            $"""
            {Export} -iter 1 -passout pass:changeit -out site.p12
            keytool -importkeystore -srckeystore site.p12 -srcstorepass changeit -destkeystore site.jks -deststoretype JKS -deststorepass changeit
            openssl x509 -in cert.pem -outform DER -out cert.der
            openssl crl2pkcs7 -nocrl -certfile fullchain.pem -outform DER -out chain.p7b
            """
        );
        var random = new Random(4);

        foreach (
            var whole in new[] { "site.p12", "site.jks", "cert.der", "chain.p7b", "cert.pem" }.Select(name =>
                File.ReadAllBytes(At(name))
            )
        )
        {
            for (var length = 30; length < whole.Length - 2; length += 37)
            {
                File.WriteAllBytes(At("bad"), whole[..length]);
                await AssertRefusedAsync("cut off", () => _pki.ReadAsync("bad", password: "changeit"));
            }

            for (var round = 0; round < 150; round++)
            {
                var damaged = whole.ToArray();
                damaged[random.Next(damaged.Length)] ^= (byte)random.Next(1, 256);
                File.WriteAllBytes(At("bad"), damaged);
                Assert.IsType<CertLifecycleException>(
                    await Record.ExceptionAsync(() => _pki.ReadAsync("bad", password: "changeit"))
                        ?? new CertLifecycleException(default, "read")
                );
            }
        }
    }

    [Fact]
    public async Task AbsurdIterationCount_IsRefusedWhereverItStands()
    {
        _pki = await Pki.MakeAsync(Folder);
        await _pki.ShellAsync(
            $"{Export} -iter 65537 -passout pass:x -out site.p12; openssl pkcs8 -topk8 -iter 65537 -in key.pem -passout pass:x -outform DER -out key.der"
        );
        var count = new AsnWriter(AsnEncodingRules.DER);
        count.WriteInteger(65537);

        foreach (var (name, index) in new[] { ("site.p12", 0), ("site.p12", 2), ("key.der", 0) })
        {
            var file = File.ReadAllBytes(At(name));
            file[
                Enumerable
                    .Range(0, file.Length)
                    .Where(at => file.AsSpan(at).StartsWith(count.Encode()))
                    .ElementAt(index) + 2
            ] = 0x7F;
            File.WriteAllBytes(At("costly"), file);
            await AssertRefusedAsync("iterations", () => _pki.ReadAsync("costly", password: "x"));
        }
    }

    [Fact]
    public async Task CrossSignedRootBesideItsTwin_IsTheOneInTheChain_InAnyOrder()
    {
        _pki = await Pki.MakeAsync(Folder);
        await _pki.ShellAsync(
            """
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj '/CN=Old root' -keyout old.key -out old.pem
            openssl req -x509 -key root.key -subj '/CN=Outside root' -CA old.pem -CAkey old.key -out cross.pem
            cat root.pem cross.pem fullchain.pem > a.pem
            cat fullchain.pem cross.pem root.pem > b.pem
            """
        );

        foreach (var file in new[] { "a.pem", "b.pem" })
        {
            Assert.Equal(
                Read("fullchain.pem") + Read("cross.pem"),
                (await _pki.ReadAsync(file)).Certificate.ExportFullChainPem()
            );
        }
    }

    [Theory]
    [InlineData("\u200e0a 1b 2c 3d 4e 5f 60 71 82 93 a4 b5 c6 d7 e8 f9 0a 1b 2c 3d\u00a0\r\n")]
    [InlineData("0A:1B:2C:3D:4E:5F:60:71:82:93:A4:B5:C6:D7:E8:F9:0A:1B:2C:3D")]
    public Task PastedThumbprint_IsRecognized(string text) =>
        AssertRefusedAsync("0A1B2C3D4E5F60718293A4B5C6D7E8F90A1B2C3D can be looked up only on Windows", () =>
            CertificateReader.ReadAsync(text)
        );

    private static async Task AssertRefusedAsync(string cause, Func<Task> read) =>
        Assert.Contains(cause, (await Assert.ThrowsAsync<CertLifecycleException>(read)).Message);

    private async Task<ExistingCertificate> AssertWholeAsync(
        string file,
        string key = null,
        string password = null,
        string alias = null,
        string keyPassword = null,
        string chain = null
    )
    {
        var found = await _pki.ReadAsync(file, key, password, alias, keyPassword, chain);
        Assert.Equal(Read("fullchain.pem"), found.Certificate.ExportFullChainPem());
        Assert.Equal(
            (await _pki.ReadAsync(key: "key.pem")).Certificate.ExportPrivateKeyPem(),
            found.Certificate.ExportPrivateKeyPem()
        );
        return found;
    }
}
