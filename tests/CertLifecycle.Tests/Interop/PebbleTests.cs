using System.Net;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Tests.Interop;

public sealed class PebbleTests : Rig
{
    [Fact]
    public async Task MainJob_IssuesWritesRunsAndRenewsWhenDue()
    {
        var pebble = await Pebble.StartAsync(this, authorizationReuse: 100);
        Start(certificate =>
            Shop(certificate)
                .ForNames("WWW.shop.example.com.", "bücher.example.com")
                .RunCommand("echo $CERTMATE_EVENT $CERTMATE_DOMAIN >> hook.log")
        );

        await ExpectAsync(RenewalOutcome.Issued);
        var text = await pebble.VerifyAsync();
        Assert.All(
            ["DNS:shop.example.com", "DNS:www.shop.example.com", "DNS:xn--bcher-kva.example.com", "P-256"],
            part => Assert.Contains(part, text)
        );
        var first = Installed();

        Clock.Advance(TimeSpan.FromDays(54));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Clock.Advance(TimeSpan.FromDays(2));
        Assert.Equal(RenewalReason.Age, (await ExpectAsync(RenewalOutcome.Issued)).Reason);

        await pebble.VerifyAsync();
        Assert.NotEqual(first.GetPublicKey(), Installed().GetPublicKey());
        Assert.Equal(["created shop.example.com", "renewed shop.example.com"], Lines("hook.log"));
        Assert.Equal(3, Logs.Count(line => line.Contains("is served at", StringComparison.Ordinal)));
        Assert.Equal(1, pebble.Count("accounts in memory"));
        Assert.False(await Tools.IsListeningAsync(Http.Port));
    }

    [Theory]
    [InlineData(KeyType.P384, "P-384")]
    [InlineData(KeyType.Rsa2048, "(2048 bit)")]
    [InlineData(KeyType.Rsa3072, "(3072 bit)")]
    [InlineData(KeyType.Rsa4096, "(4096 bit)")]
    public async Task KeyType_IsWhatOpenSslSees_AndCanRevokeItsCertificate(KeyType keyType, string expected)
    {
        var pebble = await Pebble.StartAsync(this);
        Start(certificate => Shop(certificate).WithKey(keyType));
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Contains(expected, await pebble.VerifyAsync());

        Assert.Empty((await Manager.RevokeAsync("shop", new RevokeOptions { SignWithCertificateKey = true })).Errors);
        Assert.Equal("Revoked", (string)(await pebble.GetStatusAsync(Installed().SerialNumber))["Status"]);
    }

    [Theory]
    [InlineData("127.0.0.1", false, "IP Address:127.0.0.1")]
    [InlineData("127.0.0.1", true, "IP Address:127.0.0.1")]
    [InlineData("::1", false, "IP Address:0:0:0:0:0:0:0:1")]
    [InlineData("::1", true, "IP Address:0:0:0:0:0:0:0:1")]
    [InlineData("shop.example.com", true, "DNS:shop.example.com")]
    public async Task OwnListener_ValidatesNamesAndAddresses(string name, bool tls, string expected)
    {
        var pebble = await Pebble.StartAsync(this);
        var address = IPAddress.TryParse(name, out var parsed) ? parsed : IPAddress.Loopback;
        Start(certificate =>
            (
                tls
                    ? certificate.ValidateWithTlsAlpn(new(address, Tls.Port))
                    : certificate.ValidateWithHttp(new(address, Http.Port))
            )
                .ForNames(name)
                .SaveAsPem("tls")
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains(expected, await pebble.VerifyAsync());
        Assert.Contains("is served at", Log);
    }

    [Fact]
    public async Task Wildcard_WithItsBaseName_UsesDnsForOneAndHttpForTheOther()
    {
        var pebble = await Pebble.StartAsync(this);
        StartWith(builder =>
            builder
                .AddCertificate("shop", certificate =>
                    Shop(certificate).ForNames("*.shop.example.com").AddValidator<PebbleDns>(new Step("pebble-dns"))
                )
                .Services.AddSingleton(pebble)
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("DNS:*.shop.example.com", await pebble.VerifyAsync());
        Assert.Single(Logs, line => line.Contains("is served at", StringComparison.Ordinal));
    }

    [Fact]
    public async Task TlsAlpnUnreachable_FallsBackToHttpOnANewOrder()
    {
        var pebble = await Pebble.StartAsync(this);
        Start(certificate => Shop(certificate).ValidateWithTlsAlpn(new(IPAddress.Loopback, Tools.FreePort())));

        await ExpectAsync(RenewalOutcome.Issued);

        await pebble.VerifyAsync();
        Assert.Equal(2, pebble.Count("orders in the db"));
        Assert.Contains("trying the next challenge type", Log);
    }

    [Fact]
    public async Task TwoOfThreeNamesFail_EachHasItsOwnProblem()
    {
        var pebble = await Pebble.StartAsync(this);
        await pebble.SetDnsAsync("add-a", new { host = "a.example.com", addresses = new[] { "127.0.0.2" } });
        await pebble.SetDnsAsync("add-a", new { host = "z.example.com", addresses = new[] { "127.0.0.3" } });
        Start(certificate => Shop(certificate).ForNames("a.example.com", "z.example.com"));

        var error = await ExpectFailureAsync(ErrorKind.Validation, "a.example.com", "z.example.com");

        Assert.Equal(["a.example.com", "z.example.com"], error.Problems.Select(problem => problem.Identifier));
        Assert.All(error.Problems, problem => Assert.Equal("urn:ietf:params:acme:error:connection", problem.Type));
        Assert.Equal(
            error.Problems.Select(problem => problem.Detail),
            (await Manager.GetAsync("shop")).History[0].Errors[0].Problems.Select(problem => problem.Detail)
        );
        Assert.False(await Tools.IsListeningAsync(Http.Port));
    }

    [Fact]
    public async Task Eab_IsAskedForCheckedAndNeededOnlyOnce()
    {
        var pebble = await Pebble.StartAsync(this, eab: true);
        Start();
        await ExpectFailureAsync(ErrorKind.Configuration, "EabKeyId");

        Start(certificate =>
            Shop(certificate)
                .UseAcme(acme =>
                {
                    acme.EabKeyId = Pebble.EabKeyId;
                    acme.EabKey = "d3Jvbmc=";
                })
        );
        await ExpectFailureAsync(ErrorKind.Rejected, "refused the new account");

        Start(certificate =>
            Shop(certificate)
                .UseAcme(acme =>
                {
                    acme.EabKeyId = Pebble.EabKeyId;
                    acme.EabKey = Pebble.EabKey;
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.DoesNotContain(Pebble.EabKey, ReadStore() + Log);

        Start();
        Clock.Advance(TimeSpan.FromDays(60));
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(1, pebble.Count("accounts in memory"));
    }

    [Fact]
    public async Task PreferredChain_IsChosenByItsTopIssuer_OrTheDefaultWithAWarning()
    {
        var pebble = await Pebble.StartAsync(this);
        var wanted = X509Certificate2
            .CreateFromPem(await pebble.GetAsync("roots/2"))
            .GetNameInfo(X509NameType.SimpleName, false);
        Start(certificate => Shop(certificate).UseAcme(acme => acme.PreferredChain = wanted));
        await ExpectAsync(RenewalOutcome.Issued);
        await pebble.VerifyAsync(root: 2);

        Start(certificate => Shop(certificate).UseAcme(acme => acme.PreferredChain = "Nobody"));
        await ExpectAsync(RenewalOutcome.Issued);
        await pebble.VerifyAsync(root: 0);
        Assert.Single(Logs, line =>
            line.Contains("No chain ends at 'Nobody'", StringComparison.Ordinal)
            && line.Contains(wanted, StringComparison.Ordinal)
        );
    }

    [Fact]
    public async Task Revoke_EachReason_IsRecordedByTheCa()
    {
        var pebble = await Pebble.StartAsync(this, authorizationReuse: 100);
        foreach (var reason in Enum.GetValues<RevocationReason>())
        {
            Start(certificate => Shop(certificate).RunCommand("echo $CERTMATE_EVENT >> hook.log"));
            await ExpectAsync(RenewalOutcome.Issued);

            Assert.Equal(
                RenewalOutcome.Revoked,
                (await Manager.RevokeAsync("shop", new RevokeOptions { Reason = reason })).Outcome
            );

            Assert.Equal((int)reason, (int)(await pebble.GetStatusAsync(Installed().SerialNumber))["Reason"]);
        }

        Assert.Empty((await Manager.RevokeAsync("shop")).Errors);
        Assert.Equal(6, Lines("hook.log").Count(line => line == "revoked"));
    }

    [Fact]
    public async Task RollOver_KeepsTheAccount()
    {
        var pebble = await Pebble.StartAsync(this);
        Start();
        var before = await Accounts.GetOrCreateAsync();

        var after = await Accounts.RollOverKeyAsync();

        Assert.Equal(before.Url, after.Url);
        Assert.NotEqual(before.KeyThumbprint, after.KeyThumbprint);
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(after, await Accounts.GetOrCreateAsync());
        Assert.Equal(1, pebble.Count("accounts in memory"));
    }

    [Theory]
    [InlineData("ecparam -name prime256v1 -genkey")]
    [InlineData("ecparam -name secp384r1 -genkey -noout")]
    [InlineData("ecparam -name secp521r1 -genkey -noout")]
    [InlineData("genrsa -traditional 2048")]
    [InlineData("genrsa 2048")]
    public async Task AccountKey_FromOpenSsl_FindsItsAccountFromAnEmptyStore(string command)
    {
        var pebble = await Pebble.StartAsync(this);
        Write("account.pem", await Tools.OpenSslAsync(command.Split(' ')));
        Configure += options => options.Acme.AccountKey = "file:account.pem";
        Start();
        var account = await Accounts.GetOrCreateAsync();
        Directory.Delete(At("state"), recursive: true);

        Configure += options => options.Acme.AcceptTermsOfService = false;
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(account, await Accounts.GetOrCreateAsync());
        Assert.Equal(1, pebble.Count("accounts in memory"));
    }

    [Fact]
    public async Task CaWasReset_RegistersAgainAndRenews()
    {
        var pebble = await Pebble.StartAsync(this);
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        await pebble.RestartAsync();
        Clock.Advance(TimeSpan.FromDays(60));

        await ExpectAsync(RenewalOutcome.Issued);
        await pebble.VerifyAsync();
    }

    [Fact]
    public async Task Profile_ThatIsNotOffered_CostsNoOrder()
    {
        var pebble = await Pebble.StartAsync(this);
        Start(certificate => Shop(certificate).UseAcme(acme => acme.Profile = "shortlived"));

        await ExpectFailureAsync(ErrorKind.Configuration, "no profile 'shortlived'");

        Assert.Equal(0, pebble.Count("orders in the db"));
    }

    [Fact]
    public async Task TrustedRoots_VouchForTheirOwnCaAlone()
    {
        var pebble = await Pebble.StartAsync(this);
        Configure += options =>
        {
            options.Acme.Directory = Ca.Listen();
            options.Acme.TrustedRootsFile = Write("both.pem", Ca.RootPem + Read("pebble.pem"));
        };
        StartWith(builder =>
            builder
                .AddCertificate("own", certificate => Shop(certificate))
                .AddCertificate("other", certificate =>
                    certificate.ForNames("b.example.com").UseAcme(acme => acme.Directory = pebble.Directory)
                )
        );

        var results = await Manager.RenewDueAsync();

        Failure(results[0], ErrorKind.Unavailable, "TrustedRootsFile");
        Assert.Equal(RenewalOutcome.Issued, results[1].Outcome);
    }

    [Fact]
    public async Task Proxy_WithCredentials_CarriesTheRequestsAndStaysSecret()
    {
        var pebble = await Pebble.StartAsync(this);
        var port = Tools.FreePort();
        var proxy = await Own(
                new Child(
                    "tinyproxy",
                    [
                        "-d",
                        "-c",
                        Write(
                            "proxy.conf",
                            $"Port {port}\nListen 127.0.0.1\nBasicAuth ops hunter2\nLogLevel Connect\n"
                        ),
                    ]
                )
            )
            .ListeningAsync(port);

        Start(certificate => Shop(certificate).UseAcme(acme => acme.Proxy = $"http://ops:mistaken@127.0.0.1:{port}"));
        await ExpectFailureAsync(ErrorKind.Unavailable, "proxy");
        Start(certificate => Shop(certificate).UseAcme(acme => acme.Proxy = $"http://ops:hunter2@127.0.0.1:{port}"));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains($"CONNECT {pebble.Directory.Authority}", proxy.Output);
        Assert.All(["hunter2", "mistaken"], secret => Assert.DoesNotContain(secret, ReadStore() + Log));
    }
}
