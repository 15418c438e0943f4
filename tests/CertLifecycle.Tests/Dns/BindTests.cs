namespace CertLifecycle.Tests.Dns;

public sealed class BindTests : Rig
{
    private const string Owner = "_acme-challenge.example.com";

    [Theory]
    [InlineData("hmac-sha1")]
    [InlineData("hmac-sha224")]
    [InlineData("hmac-sha256")]
    [InlineData("hmac-sha512")]
    public async Task Pebble_IssuesANameAndItsWildcard_AndOnlyOursAreRemoved(string algorithm)
    {
        var bind = await new Bind(this).StartAsync("_acme-challenge TXT \"foreign\" \"in two\"", algorithm: algorithm);
        var pebble = await Pebble.StartAsync(this, dnsPort: bind.Port);
        Define(bind.Options());

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("DNS:*.example.com", await pebble.VerifyAsync());
        Assert.Equal(["\"foreign\" \"in two\""], await bind.TxtAsync(Owner));
        Assert.Empty(Directory.GetFiles(At("state/dns")));
    }

    [Fact]
    public async Task LaggingSecondary_IsNamedAtTheTimeout_AndOtherwiseWaitedFor()
    {
        var bind = await new Bind(this).StartAsync(withSecondary: true);
        var pebble = await Pebble.StartAsync(this, dnsPort: bind.Port);
        var options = bind.Options();
        options.PropagationTimeout = TimeSpan.FromSeconds(3);
        Define(options);

        Assert.DoesNotContain(
            "ns1",
            (await ExpectFailureAsync(ErrorKind.Unavailable, $"ns2.example.com lacks the value at {Owner}")).Message
        );
        Assert.Empty(await bind.TxtAsync(Owner));

        Define(bind.Options());
        var run = ExpectAsync(RenewalOutcome.Issued);
        await Tools.EventuallyAsync(async () => (await bind.TxtAsync(Owner)).Length == 2);
        await Task.Delay(1000);
        Assert.Equal(0, pebble.Count("POST /chalZ"));
        await bind.NotifySecondaryAsync();
        await run;
        Assert.NotEqual(0, pebble.Count("POST /chalZ"));
    }

    [Fact]
    public async Task DelegatedName_GoesToTheEndOfItsAliases_AlsoForParallelOrders()
    {
        var bind = await new Bind(this).StartAsync(
            "_acme-challenge CNAME hop\nhop CNAME all.acme.example.net.\n_acme-challenge.www CNAME all.acme.example.net."
        );
        await Pebble.StartAsync(this, dnsPort: bind.Port);
        StartWith(builder =>
            builder
                .AddCertificate("a", certificate =>
                    certificate.ForNames("example.com", "*.example.com").ValidateWithDns(bind.Options())
                )
                .AddCertificate("b", certificate =>
                    certificate.ForNames("www.example.com").ValidateWithDns(bind.Options())
                )
        );

        Assert.All(await Manager.RenewDueAsync(), result =>
            Assert.True(result.Outcome == RenewalOutcome.Issued, $"{result}")
        );

        Assert.Equal(
            3,
            Logs.Count(line => line.Contains("has the TXT record for all.acme.example.net", StringComparison.Ordinal))
        );
        Assert.Empty(await bind.TxtAsync("all.acme.example.net"));
    }

    [Fact]
    public async Task WrongKeyOrLoop_IsNamed()
    {
        var bind = await new Bind(this).StartAsync("_acme-challenge.loop CNAME _acme-challenge.loop");
        var secret = Read("tsig.key").Split('"')[3];
        (string Key, string Algorithm, string Secret, string Cause)[] cases =
        [
            ("acme", "hmac-sha256", "d3Jvbmc=", "BADSIG"),
            ("other", "hmac-sha256", secret, "BADKEY"),
            ("acme", null, secret, "BADKEY"),
            (null, null, null, "REFUSED"),
            ("acme", "hmac-sha256", "?", "not base64"),
        ];

        foreach (var (key, algorithm, value, cause) in cases)
        {
            var options = bind.Options();
            options.TsigFile = null;
            options.TsigKey = key;
            options.TsigAlgorithm = algorithm;
            options.TsigSecret = value;
            Define(options);
            await ExpectFailureAsync(ErrorKind.Configuration, cause);
        }

        Start(certificate => certificate.ForNames("loop.example.com").ValidateWithDns(bind.Options()));
        await ExpectFailureAsync(ErrorKind.Configuration, "form a loop");
        Assert.DoesNotContain(secret, Log + ReadStore());
    }

    [Fact]
    public async Task DnsAccount01_UsesTheAccountsOwnName()
    {
        var bind = await new Bind(this).StartAsync();
        List<string> asked = [];
        Ca.Options.OffersDnsAccount01 = true;
        Ca.Options.LookUpTxt = name =>
        {
            asked.Add(name);
            return bind.TxtAsync(name).Result.Select(value => value.Trim('"'));
        };
        var options = bind.Options();
        options.Challenge = Challenge.DnsAccount01;
        Define(options);

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Matches(@"^_[a-z2-7]{16}\._acme-challenge\.example\.com$", Assert.Single(asked.Distinct()));

        // The example of the specification.
        Assert.Equal(
            "_ujmmovf2vn55tgye._acme-challenge.example.org",
            new Challenge(Challenge.DnsAccount01, Identifier.Parse("*.example.org"), "t", "k")
            {
                AccountUrl = "https://example.com/acme/acct/ExampleAccount",
            }.DnsName
        );
    }

    [Fact]
    public async Task Exec_WithRoomForOneValue_ServesANameAndItsWildcardInTurn()
    {
        var bind = await new Bind(this).StartAsync();
        await Pebble.StartAsync(this, dnsPort: bind.Port);
        Write(
            "dns.sh",
            $$"""
            #!/bin/sh
            echo "$1 $2" >> calls
            { echo "server 127.0.0.1 {{bind.Port}}"; echo "update delete $2 TXT"; [ "$1" = cleanup ] || echo "update add $2 1 TXT \"$3\""; echo send; } | {{Tools.Find(
                "nsupdate"
            )}} -k tsig.key
            """
        );
        Define(
            new ExecOptions
            {
                Path = "./dns.sh",
                Resolvers = [bind.Address],
                Nameservers = [bind.Address],
                SequenceInterval = TimeSpan.FromSeconds(1),
            }
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            [$"present {Owner}.", $"cleanup {Owner}.", $"present {Owner}.", $"cleanup {Owner}."],
            Lines("calls")
        );
    }

    [Fact]
    public async Task ProcessIsKilledWhileItWaits_TheNextRunRemovesItsValues()
    {
        var bind = await new Bind(this).StartAsync();
        await Pebble.StartAsync(this, dnsPort: bind.Port);
        var options = bind.Options();
        options.Wait = TimeSpan.FromMinutes(10);
        await StartWith(builder => builder.AddDns())
            .CreateAsync(
                new CertificateBuilder("shop").ForNames("example.com", "*.example.com").ValidateWithDns(options).Build()
            );
        var worker = Own(new Child("dotnet", [Tools.Built("tests/Worker"), "--Store", At("state")]));
        await Tools.EventuallyAsync(async () => (await bind.TxtAsync(Owner)).Length == 2, () => worker.Output);
        await worker.KillAsync();

        // This run validates nothing, so whatever is removed was the dead one's.
        await Manager.EditAsync("shop", definition =>
            definition with
            {
                Validators =
                [
                    definition
                        .Validators[0]
                        .With("followCname", true)
                        .With("resolvers", $"127.0.0.1:{Tools.FreePort()}")
                        .With("wait", null)
                        .With("queryTimeout", 0.2),
                ],
            }
        );
        await ExpectFailureAsync(ErrorKind.Configuration, "No resolver answers");

        Assert.Empty(await bind.TxtAsync(Owner));
    }

    private void Define(DnsOptions options) =>
        Start(certificate =>
            certificate.ForNames("example.com", "*.example.com").ValidateWithDns(options).SaveAsPem("tls")
        );
}
