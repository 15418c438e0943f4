namespace CertLifecycle.Tests.Formats;

public sealed class AdoptionTests : SinkRig
{
    private CertificateBuilder OverItsFiles =>
        new CertificateBuilder("shop")
            .ValidateWithHttp(Http)
            .SaveAsPem(pem =>
            {
                pem.FullChainPath = "fullchain.pem";
                pem.KeyPath = "key.pem";
            })
            .RunCommand("echo $CERTMATE_EVENT >> hook.log");

    [Fact]
    public async Task Adopt_OrdersNothingUntilDue_ThenRenewsWithItsNamesAndKeyType()
    {
        var pki = await Pki.MakeAsync(Folder, "rsa:2048");
        File.AppendAllText(At("fullchain.pem"), Read("cert.pem"));

        var status = await StartWith().AdoptAsync(OverItsFiles.Build(), await pki.ReadAsync(key: "key.pem"));

        Assert.Equal(pki.Thumbprint(), status.Certificates[0].Thumbprint);
        Assert.Equal(RenewalOutcome.Adopted, status.History[0].Outcome);
        await ExpectAsync(RenewalOutcome.Delivered);
        Clock.Advance(TimeSpan.FromDays(54));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(0, Ca.OrderCount);

        Clock.Advance(TimeSpan.FromDays(2));
        await ExpectAsync(RenewalOutcome.Issued);
        var renewed = (await pki.ReadAsync(key: "key.pem")).Certificate;
        Assert.Equal(Ca.Certificates[0].SerialNumber, renewed.SerialNumber);
        Assert.Equal(KeyType.Rsa2048, renewed.KeyType);
        Assert.Equal(["shop.example.com", "www.example.com"], (await Manager.GetAsync("shop")).Certificates[0].Names);
        Assert.Equal(["created", "renewed"], Lines("hook.log"));
    }

    [Fact]
    public async Task Renew_NeedsNoKey_LeavesTheFilesUntilItSucceeds_AndARepeatOrdersNothing()
    {
        var pki = await Pki.MakeAsync(Folder, "rsa:2560");
        var definition = new CertificateBuilder("shop")
            .ValidateWithHttp(Http)
            .SaveAsPem(pem =>
            {
                pem.FullChainPath = "fullchain.pem";
                pem.KeyPath = "new.key";
            })
            .RunCommand("echo $CERTMATE_EVENT >> hook.log")
            .Build();
        var before = Read("fullchain.pem");
        var port = Ca.Options.HttpPort;
        var given = await pki.ReadAsync();
        Ca.Options.HttpPort = Tools.FreePort();
        Failure(await StartWith().RenewCertificateAsync(definition, given), ErrorKind.Validation);
        Assert.Equal(before, Read("fullchain.pem"));

        Ca.Options.HttpPort = port;
        await AdvanceToRetryAsync();
        Assert.Equal(RenewalReason.GivenForRenewal, (await ExpectAsync(RenewalOutcome.Issued)).Reason);

        Assert.Equal(KeyType.Rsa3072, (await pki.ReadAsync(key: "new.key")).Certificate.KeyType);
        Assert.Equal(["renewed"], Lines("hook.log"));
        foreach (var again in new[] { given, await pki.ReadAsync() })
            Assert.Equal(RenewalOutcome.Reused, (await Manager.RenewCertificateAsync(definition, again)).Outcome);
        Assert.Single(Ca.Certificates);
    }

    [Fact]
    public async Task Renew_IntoTheKeystoreThatItCameFrom_ReplacesThatEntryAlone()
    {
        var pki = await Pki.MakeAsync(Folder);
        await ShellAsync(
            """
            openssl pkcs12 -export -in fullchain.pem -inkey key.pem -name tomcat -passout pass:changeit -out site.jks
            keytool -genkeypair -keystore site.jks -storepass changeit -alias other -keyalg EC -dname CN=other
            """
        );
        var definition = new CertificateBuilder("shop")
            .ValidateWithHttp(Http)
            .SaveAsPkcs12("site.jks", "changeit")
            .SaveAsJks("site.jks", "changeit", "tomcat")
            .Build();

        Failure(
            await StartWith()
                .RenewCertificateAsync(
                    definition,
                    await pki.ReadAsync("site.jks", password: "changeit", alias: "tomcat")
                ),
            ErrorKind.Delivery,
            "(pkcs12)",
            "overwrite"
        );

        Assert.Equal(
            Ca.Certificates[0].SerialNumber,
            (await pki.ReadAsync("site.jks", password: "changeit", alias: "tomcat")).Certificate.SerialNumber
        );
        Assert.Equal(
            "CN=other",
            (await pki.ReadAsync("site.jks", password: "changeit", alias: "other")).Certificate.Subject
        );
    }

    [Fact]
    public async Task AdoptInto_ARenewalFromCode_AtEveryStart_NeverGoesBack()
    {
        var given = await (await Pki.MakeAsync(At("old"), "rsa:2048")).ReadAsync(key: "key.pem");
        await Start().AdoptIntoAsync("shop", given);
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(given.Certificate.Thumbprint, Installed().Thumbprint);
        Assert.Equal(0, Ca.OrderCount);
        Clock.Advance(TimeSpan.FromDays(56));
        await ExpectAsync(RenewalOutcome.Issued);

        await Start().AdoptIntoAsync("shop", given);

        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed().SerialNumber);
    }

    [Fact]
    public async Task Adopt_WithoutTheKeyOrForOtherNames_CreatesNothing()
    {
        var pki = await Pki.MakeAsync(Folder);
        StartWith();

        Assert.Contains(
            "without its key",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(async () =>
                    await Manager.AdoptAsync(OverItsFiles.Build(), await pki.ReadAsync())
                )
            ).Message
        );
        Assert.Contains(
            "none of those names",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(async () =>
                    await Manager.AdoptAsync(
                        OverItsFiles.ForNames("other.example.com").Build(),
                        await pki.ReadAsync(key: "key.pem")
                    )
                )
            ).Message
        );
        Assert.Empty(await Manager.ListAsync());
    }

    [Fact]
    public async Task Adopt_WithoutTheChain_NeverErasesIt_AndAKeyMakesAPublicFilePrivate()
    {
        var pki = await Pki.MakeAsync(Folder);
        var chain = Read("fullchain.pem");
        var definition = new CertificateBuilder("shop")
            .ValidateWithHttp(Http)
            .SaveAsPem(pem =>
            {
                pem.FullChainPath = "fullchain.pem";
                pem.CombinedPath = "cert.pem";
                pem.Overwrite = true;
            })
            .Build();
        await StartWith().AdoptAsync(definition, await pki.ReadAsync("cert.pem", "key.pem"));
        await ExpectFailureAsync(ErrorKind.Delivery, "ChainPath");

        await Manager.AdoptIntoAsync("shop", await pki.ReadAsync("cert.pem", "key.pem", chain: "ca.pem"));

        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(chain, Read("fullchain.pem"));
        Assert.Equal(chain + Read("key.pem"), Read("cert.pem"));
        Assert.Equal("600", await StatAsync("%a", "cert.pem"));
    }

    [Fact]
    public async Task Renew_AKeystoreEntryWithNoName_IsTheOneThatJavaCalls1()
    {
        var pki = await Pki.MakeAsync(Folder);
        await ShellAsync(
            "openssl pkcs12 -export -in fullchain.pem -inkey key.pem -passout pass:changeit -out site.jks"
        );

        await StartWith()
            .RenewCertificateAsync(
                new CertificateBuilder("shop").ValidateWithHttp(Http).SaveAsJks("site.jks", "changeit", "1").Build(),
                await pki.ReadAsync("site.jks", password: "changeit", alias: "1")
            );

        var listing = await ShellAsync("keytool -list -v -keystore site.jks -storepass changeit");
        Assert.All(["contains 1 entry", Serial], part =>
            Assert.Contains(part, listing, StringComparison.OrdinalIgnoreCase)
        );
    }

    [Fact]
    public async Task Revoke_OneThatARenewalHas_MakesThatDue()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        await Manager.RevokeCertificateAsync(
            (await CertificateReader.ReadAsync(At("tls/cert.pem"))).Certificate,
            new() { Reason = RevocationReason.Superseded }
        );

        Assert.Equal(RevocationReason.Superseded, Ca.Certificates[0].RevocationReason);
        Assert.Equal(RenewalReason.Revoked, (await ExpectAsync(RenewalOutcome.Issued)).Reason);
    }

    [Fact]
    public async Task Pebble_LegosCertificate_IsRevokedByItsKey_AndRenewedOverItsFiles()
    {
        var pebble = await Pebble.StartAsync(this);
        await Tools.RunAsync(
            "lego",
            [
                "--server",
                $"{pebble.Directory}",
                "--email",
                "ops@example.com",
                "--accept-tos",
                "--domains",
                "shop.example.com",
                "--key-type",
                "ec384",
                "--http",
                "--http.port",
                $"{Http}",
                "--path",
                At("lego"),
                "run",
            ],
            new() { ["LEGO_CA_CERTIFICATES"] = At("pebble.pem") }
        );
        var crt = At("lego/certificates/shop.example.com.crt");
        var key = At("lego/certificates/shop.example.com.key");
        var given = await CertificateReader.ReadAsync(crt, new() { KeyPath = key });
        StartWith();

        Assert.Contains(
            "SignWithCertificateKey",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() =>
                    Manager.RevokeCertificateAsync(given.Certificate)
                )
            ).Message
        );
        await Manager.RevokeCertificateAsync(given.Certificate, new() { SignWithCertificateKey = true });
        var result = await Manager.RenewCertificateAsync(
            new CertificateBuilder()
                .ValidateWithHttp(Http)
                .SaveAsPem(pem =>
                {
                    pem.FullChainPath = crt;
                    pem.KeyPath = key;
                })
                .Build(),
            given
        );

        Assert.Equal("Revoked", (string)(await pebble.GetStatusAsync(given.Certificate.SerialNumber))["Status"]);
        Assert.True(result.Outcome == RenewalOutcome.Issued, $"{result}");
        var renewed = (await CertificateReader.ReadAsync(crt, new() { KeyPath = key })).Certificate;
        Assert.Equal("Valid", (string)(await pebble.GetStatusAsync(renewed.SerialNumber))["Status"]);
        Assert.Equal(KeyType.P384, renewed.KeyType);
    }
}
