using System.Net;
using static CertLifecycle.FindingSeverity;

namespace CertLifecycle.Tests.Doctor;

/// <summary>The doctor against BIND, nginx and Pebble, whose verdict it must foresee.</summary>
public sealed class NameTests : DoctorRig
{
    private const string Address = "shop A 127.0.0.1\n";

    [Fact]
    public async Task AHealthySetUp_GivesNoFinding_AndIsLeftAsItWas()
    {
        await StartBindAsync(Address, withSecondary: true);
        await StartSiteAsync();
        var pebble = await Pebble.StartAsync(this, dnsPort: Bind.Port);
        await RunAsync(
            $"acme enroll --directory {pebble.Directory} --ca-bundle pebble.pem --accept-tos --notaskscheduler --id shop --dns-names shop.example.com --webroot www --no-warmup --cert a.crt --key a.key --hook 'touch {At("ran")}'"
        );
        await RunAsync("automate create-periodic-task --scheduler cron");
        File.Delete(At("ran"));
        const string Listing = "find state www a.crt a.key -type f -printf '%p %T@ %s\\n' | sort";
        var before = await ShellAsync(Listing);

        var diagnosis = await JsonAsync($"doctor --dns-resolvers {Bind.Address} --ca-http-port {Http.Port}");

        Assert.Empty(diagnosis["findings"].AsArray());
        Assert.Contains("outside this network", diagnosis["notes"].ToJsonString());
        Assert.Equal(before, await ShellAsync(Listing));
        Assert.Empty(Directory.GetFileSystemEntries(At("www")));
        Assert.False(File.Exists(At("ran")));
        Assert.Equal(1, pebble.Count("Added order"));
    }

    [Fact]
    public async Task AStaleAaaaRecord_IsFound_AndFailsTheCommand()
    {
        await StartBindAsync($"{Address}shop AAAA ::1");
        await StartSiteAsync();
        await RunAsync(
            $"acme enroll {AtCa} --accept-tos --notaskscheduler --id shop --dns-names shop.example.com --webroot www --no-warmup"
        );

        var printed = await RunAsync($"doctor --id shop --dns-resolvers {Bind.Address} --ca-http-port {Http.Port}", 1);

        Assert.StartsWith("error: shop (http-01)", printed);
        Assert.Contains($"at [::1]:{Http.Port}. It answered HTTP 404.", printed);
        Assert.Contains("remove the AAAA record", printed);
        Assert.Contains("warning: the store (task)", printed);
    }

    [Fact]
    public async Task AFailedValidation_CarriesItsCause()
    {
        await StartBindAsync(Address);
        await StartSiteAsync("location /.well-known/ { return 403; }");
        await Pebble.StartAsync(this, dnsPort: Bind.Port);
        StartOnWebRoot();

        await ExpectFindingAsync(Error, "http-01", "HTTP 403", "/.well-known/acme-challenge/");
        await ExpectFailureAsync(
            ErrorKind.Validation,
            $"The likely cause: shop.example.com does not give the http-01 answer at {Http}"
        );
    }

    [Fact]
    public async Task AFailedValidation_DoesNotWaitForAResolverThatHangs()
    {
        using var silent = new System.Net.Sockets.UdpClient(new IPEndPoint(IPAddress.Loopback, Tools.FreePort()));
        Configure = options =>
        {
            options.Doctor.ExplainFailures = true;
            options.Doctor.Resolvers = [.. Enumerable.Repeat($"{silent.Client.LocalEndPoint}", 50)];
        };
        Finish = builder => builder.AddDns();
        Ca.Faults.FailValidation("shop.example.com", TimeSpan.FromHours(1));
        Start();

        // Asking each of these resolvers would take more than three minutes.
        var error = await ExpectFailureAsync(ErrorKind.Validation).WaitAsync(TimeSpan.FromMinutes(2));

        Assert.True(silent.Available > 0, "No resolver was asked.");
        Assert.DoesNotContain("likely cause", error.Message);
    }

    [Theory]
    [InlineData("http://other.example.com/moved$request_uri", null)]
    [InlineData("https://shop.example.com/moved$request_uri", null)]
    [InlineData("https://shop.example.com/", "It redirects to https://shop.example.com/. It answered HTTP 404")]
    [InlineData("http://shop.example.com:8443$request_uri", "only to http or https on the ports 80 and 443")]
    [InlineData("http://127.0.0.1/moved$request_uri", "no redirect to an IP address")]
    [InlineData("http://shop.example.com$request_uri", "more than 10 times")]
    [InlineData("http://gone.example.com$request_uri", "It redirects to http://gone.example.com/")]
    public async Task Redirects_AreFollowedAsACaDoes(string target, string fault)
    {
        await StartBindAsync($"{Address}other CNAME shop");
        await ShellAsync(
            "mkdir tls; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=untrusted -keyout tls/privkey.pem -out tls/fullchain.pem"
        );
        var moved = $"location /moved/ {{ alias {At("www")}/; }}";
        await StartSiteAsync(
            $"location /.well-known/ {{ return 301 {target}; }} {moved}",
            $"server {{ listen {Tls} ssl; {Nginx.TlsFiles(this)} {moved} location / {{ return 404; }} }}"
        );
        Start(shop => shop.ForNames("shop.example.com").ValidateWithWebRoot("www"));

        await (fault is null ? ExpectNoFindingAsync() : ExpectFindingAsync(Error, "http-01", fault));
    }

    [Fact]
    public async Task ANameWithNoAddress_IsFound()
    {
        await StartBindAsync("");
        Start();

        await ExpectFindingAsync(Error, "dns", "no A or AAAA record");
    }

    [Fact]
    public async Task APortThatIsTaken_IsAnError_UnlessAnotherWayWorksOrAScriptMayFreeIt()
    {
        await StartBindAsync(Address);
        await StartSiteAsync();

        Start();
        await ExpectFindingAsync(Error, "http-01", "cannot be published");

        Start(shop => Shop(shop).ValidateWithTlsAlpn(Tls));
        await ExpectFindingAsync(Warning, "http-01", "cannot be published");

        Start(shop => Shop(shop).RunBefore("true"));
        await ExpectNoFindingAsync();
    }

    [Fact]
    public async Task AServerThatEndsTlsInFrontOfTheValidator_IsFound()
    {
        await StartBindAsync(Address);
        await ShellAsync(
            "mkdir tls; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=front -keyout tls/privkey.pem -out tls/fullchain.pem"
        );
        await Nginx.StartAsync(this, Tls.Port);
        Start(shop => shop.ForNames("shop.example.com").ValidateWithTlsAlpn(Http));

        await ExpectFindingAsync(Error, "tls-alpn-01", "ends TLS");
    }

    [Theory]
    [InlineData("@ CAA 0 issue \"ca.example\"", null)]
    [InlineData(
        "@ CAA 0 issue \"other.example\"\nshop CAA 0 ISSUE \"CA.example; validationmethods=dns-01,http-01\"",
        null
    )]
    [InlineData("@ CAA 0 issuewild \";\"\n@ CAA 0 iodef \"mailto:ops@example.com\"\n@ CAA 0 future \"x\"", null)]
    [InlineData("@ CAA 0 issue \"other.example\"", "example.com. CAA 0 issue \"ca.example\"")]
    [InlineData("@ CAA 0 issue \"ca.example\"\nshop CAA 0 issue \";\"", "allow no CA")]
    [InlineData("@ CAA 0 issue \"ca.example; validationmethods=dns-01\"", "do not allow http-01")]
    [InlineData(
        "@ CAA 0 issue \"ca.example; accounturi=https://ca.test/account/other\"",
        "Add a record with accounturi=https://ca.test/account/"
    )]
    [InlineData("@ CAA 128 future \"x\"", "unknown tag 'future'")]
    public async Task CaaRecords_AreReadAsACaDoes(string records, string fault)
    {
        Ca.Options.CaaIdentity = "ca.example";
        await StartBindAsync(Address + records);
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        await (fault is null ? ExpectNoFindingAsync() : ExpectFindingAsync(Error, "caa", fault));
    }

    [Fact]
    public async Task ForAWildcard_IssuewildRules()
    {
        Ca.Options.CaaIdentity = "ca.example";
        await StartBindAsync("@ CAA 0 issue \"ca.example\"\n@ CAA 0 issuewild \"other.example\"");
        Start(shop => shop.ForNames("example.com", "*.example.com").ValidateWithDns(Bind.Options()));

        await ExpectFindingAsync(Error, "caa", "for *.example.com", "CAA 0 issuewild");
    }

    [Fact]
    public async Task ACaThatDoesNotNameItself_GetsAWarningForCaa()
    {
        await StartBindAsync($"{Address}@ CAA 0 issue \"other.example\"");
        Start();

        await ExpectFindingAsync(Warning, "caa", "only other.example");
    }

    [Theory]
    [InlineData("shop.example.com 60 A 127.0.0.2", Error, "disagree about shop.example.com")]
    [InlineData("other.example.com 60 A 127.0.0.2", Warning, "different serial numbers")]
    public async Task ASecondaryThatLags_IsFound(string record, FindingSeverity severity, string fault)
    {
        await StartBindAsync(Address, withSecondary: true);
        await ShellAsync(
            $"printf 'server 127.0.0.1 {Bind.Port}\\nupdate add {record}\\nsend\\n' | {Tools.Find("nsupdate")} -k tsig.key"
        );
        Start(shop => shop.ForNames("shop.example.com").ValidateWithHttp(new IPEndPoint(IPAddress.Any, Http.Port)));

        await ExpectFindingAsync(severity, "dns", fault);
    }

    [Fact]
    public async Task ANameServerThatIsDown_IsFound()
    {
        await StartBindAsync($"{Address}@ NS ns2");
        Start();

        await ExpectFindingAsync(Warning, "dns", "ns2.example.com of example.com does not answer");
    }

    [Fact]
    public async Task AZoneThatFails_IsFound()
    {
        await StartBindAsync("shop NS nowhere.example.com.");
        Start();

        var findings = (await DiagnoseAsync()).Findings;

        Assert.Contains(findings, finding =>
            finding is { Severity: Error, Check: "dns" } && finding.Message.Contains("ServerFailure")
        );
    }

    [Fact]
    public async Task ForDns01_TheAliasAndTheZoneAreNamed_AndNothingIsWritten()
    {
        await StartBindAsync("_acme-challenge.shop CNAME shop.acme.example.net.");
        Finish = null;
        Start(shop => shop.ForNames("shop.example.com").ValidateWithDns(Bind.Options()));

        var diagnosis = await DiagnoseAsync();

        Assert.Empty(diagnosis.Findings);
        Assert.Contains(diagnosis.Notes, note =>
            note.Contains("goes to shop.acme.example.net in the zone acme.example.net")
        );
        Assert.Empty(await Bind.TxtAsync("shop.acme.example.net"));

        File.Delete(At("tsig.key"));
        await ExpectFindingAsync(Error, "secret", "tsig.key");
    }
}
