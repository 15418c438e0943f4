using System.Globalization;

namespace CertLifecycle.Tests.Formats;

public sealed class KeystoreTests : SinkRig
{
    private const string Store = "-keystore site.jks -storepass changeit";

    [Theory]
    [InlineData(KeyType.P256)]
    [InlineData(KeyType.Rsa2048)]
    public async Task AliasInCapitals_KeytoolReadsTheKeyUnderEitherSpelling(KeyType key)
    {
        CultureInfo.CurrentCulture = new CultureInfo("tr-TR");
        Sinks(certificate =>
            certificate
                .WithKey(key)
                .SaveAsJks(jks =>
                {
                    jks.Path = "site.jks";
                    jks.Password = "changeit";
                    jks.Alias = "WebFrontI";
                    jks.KeyPassword = "keypäss";
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);

        var listing = await ShellAsync($"keytool -list -v {Store}");
        Assert.All(["type: JKS", "name: webfronti", "chain length: 2"], part => Assert.Contains(part, listing));
        foreach (var alias in new[] { "WebFrontI", "webfronti" })
        {
            Assert.Contains(
                "verify OK",
                await ShellAsync(
                    $"keytool -certreq {Store} -alias {alias} -keypass keypäss 2>/dev/null | openssl req -verify -noout"
                )
            );
        }
    }

    [Theory]
    [InlineData("JKS")]
    [InlineData("PKCS12")]
    public async Task OtherEntries_Survive_AndChangingThemIsNoDamage(string format)
    {
        Write("root.pem", Ca.RootPem);
        await ShellAsync(
            $"""
            keytool -genkeypair {Store} -storetype {format} -keypass ownpass -alias client -keyalg RSA -dname CN=client
            keytool -importcert {Store} -noprompt -alias trusted -file root.pem
            {(format == "JKS" ? "" : $"keytool -genseckey {Store} -alias aes -keyalg AES -keysize 128")}
            """
        );
        var before = (await ShellAsync($"keytool -list {Store} 2>/dev/null")).Split('\n').Skip(4).ToList();
        Sinks(certificate => certificate.SaveAsJks("site.jks", "changeit", "shop"));
        await ExpectAsync(RenewalOutcome.Issued);
        await ShellAsync($"keytool -importcert {Store} -noprompt -alias later -file root.pem");
        await ExpectAsync(RenewalOutcome.UpToDate);
        await RenewAsync();
        var size = new FileInfo(At("site.jks")).Length;
        await RenewAsync();

        var after = await ShellAsync($"keytool -list {Store}; keytool -list -v {Store} -alias shop");
        Assert.All([.. before, $"type: {format}", "later,", "chain length:", Serial], part =>
            Assert.Contains(part, after, StringComparison.OrdinalIgnoreCase)
        );
        Assert.InRange(new FileInfo(At("site.jks")).Length, size - 100, size + 100);
        await ShellAsync(
            $"keytool -certreq {Store} -alias client -keypass {(format == "JKS" ? "ownpass" : "changeit")}; keytool -certreq {Store} -alias shop"
        );

        await ShellAsync($"keytool -delete {Store} -alias shop");
        await ExpectAsync(RenewalOutcome.Delivered);
        Sinks(certificate => certificate.SaveAsJks("site.jks", "mistyped", "shop"));
        await ExpectFailureAsync(ErrorKind.Delivery, "keytool -storepasswd");
    }

    [Fact]
    public async Task Passwords_AreChangedWithKeytool_OrInTheSettings()
    {
        Sinks(certificate => certificate.SaveAsJks("site.jks", "changeit", "shop"));
        await ExpectAsync(RenewalOutcome.Issued);

        await ShellAsync(
            $"keytool -storepasswd {Store} -new second; keytool -keypasswd -keystore site.jks -storepass second -alias shop -keypass changeit -new second"
        );
        var changed = File.ReadAllBytes(At("site.jks"));
        await ExpectFailureAsync(ErrorKind.Delivery, "password is wrong");
        Assert.Equal(changed, File.ReadAllBytes(At("site.jks")));
        Sinks(certificate => certificate.SaveAsJks("site.jks", "second", "shop"));
        await ExpectAsync(RenewalOutcome.Delivered);

        Sinks(certificate => certificate.SaveAsJks("site.jks", "third!", "shop"));
        await ExpectAsync(RenewalOutcome.Delivered);
        await ShellAsync("keytool -certreq -keystore site.jks -storepass third! -alias shop");
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task SomebodyElsesEntry_NeedsOverwrite_AndAWrongPasswordNeverReplacesTheFile()
    {
        await ShellAsync(
            $"keytool -genkeypair {Store} -storetype JKS -keypass changeit -alias shop -keyalg EC -dname CN=theirs"
        );
        var theirs = File.ReadAllBytes(At("site.jks"));

        Sinks(certificate => certificate.SaveAsJks("site.jks", "changeit", "shop"));
        await ExpectFailureAsync(ErrorKind.Delivery, "The alias 'shop'", "overwrite");
        Sinks(certificate =>
            certificate.SaveAsJks(jks =>
            {
                jks.Path = "site.jks";
                jks.Password = "typo";
                jks.Alias = "shop";
                jks.Overwrite = true;
            })
        );
        await ExpectFailureAsync(ErrorKind.Delivery, "password is wrong");
        Assert.Equal(theirs, File.ReadAllBytes(At("site.jks")));

        Sinks(certificate =>
            certificate.SaveAsJks(jks =>
            {
                jks.Path = "site.jks";
                jks.Password = "changeit";
                jks.Alias = "shop";
                jks.Overwrite = true;
            })
        );
        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Fact]
    public async Task OurKeystoreIsCutOff_ItIsMadeAnew_AndWhatWasLeftIsKept()
    {
        Sinks(certificate => certificate.SaveAsJks("site.jks", "changeit", "shop"));
        await ExpectAsync(RenewalOutcome.Issued);
        await ShellAsync("truncate -s 300 site.jks");

        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Equal(300, new FileInfo(Assert.Single(Directory.GetFiles(Folder, "site.jks.*.damaged"))).Length);
        Assert.Contains("shop,", await ShellAsync($"keytool -list {Store}"));
    }

    [Fact]
    public async Task ManyRenewalsShareAKeystore_NoEntryIsLost()
    {
        StartWith(builder =>
            Enumerable
                .Range(0, 8)
                .ToList()
                .ForEach(index =>
                    builder.AddCertificate($"r{index}", certificate =>
                        certificate
                            .ForNames($"h{index}.example.com")
                            .ValidateWithHttp(Http)
                            .SaveAsJks("shared/site.jks", "changeit", "{order}")
                    )
                )
        );

        Assert.All(await Manager.RenewDueAsync(), result => Assert.Equal(RenewalOutcome.Issued, result.Outcome));

        Assert.All(await Manager.RenewDueAsync(), result => Assert.Equal(RenewalOutcome.UpToDate, result.Outcome));
        Assert.Contains("contains 8 entries", await ShellAsync($"cd shared; keytool -list {Store}"));
        Assert.Single(Directory.GetFiles(At("shared")));
    }
}
