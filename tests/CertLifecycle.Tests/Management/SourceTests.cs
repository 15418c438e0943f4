using System.Text;
using CertLifecycle.Binding;

namespace CertLifecycle.Tests.Management;

public sealed class SourceTests : KitRig
{
    private const string Rules = "// comment\ncom\nuk\nco.uk\n*.ck\n!www.ck\n公司.cn\ngithub.io trailing words\n";

    private readonly Sites _sites = new();

    [Theory]
    [InlineData("a.b.example.com", "example.com")]
    [InlineData("*.example.co.uk", "example.co.uk")]
    [InlineData("co.uk", "co.uk")]
    [InlineData("a.b.c.ck", "b.c.ck")]
    [InlineData("a.www.ck", "www.ck")]
    [InlineData("www.食狮.公司.cn", "xn--85x722f.xn--55qx5d.cn")]
    [InlineData("a.me.github.io", "me.github.io")]
    [InlineData("a.b.unlisted", "b.unlisted")]
    [InlineData("localhost", "localhost")]
    [InlineData("192.0.2.7", "192.0.2.7")]
    public void RegistrableDomain_IsTheSameByOurRulesAndTheRealList(string name, string expected)
    {
        var real = new[] { Path.Combine(Tools.Repository, ".servers/root"), "/" }
            .Select(root => Path.Combine(root, "usr/share/publicsuffix/public_suffix_list.dat"))
            .FirstOrDefault(File.Exists);
        Assert.Equal(expected, new PublicSuffixList(Rules).GetRegistrableDomain(Identifier.Parse(name)));
        Assert.SkipWhen(real is null, "The package publicsuffix is not installed.");
        Assert.Equal(
            expected,
            new PublicSuffixList(File.ReadAllText(real)).GetRegistrableDomain(Identifier.Parse(name))
        );
    }

    [Fact]
    public async Task SplitByDomain_EachOrderHasItsOwnDatesAndFailures()
    {
        File.WriteAllText(At("list.dat"), Rules.Replace("\n", "\r\n"), Encoding.Unicode);
        Configure = options => options.PublicSuffixListFile = "list.dat";
        Ca.Faults.FailValidation("b.co.uk", Hours(1));
        StartSites(OrderSplit.Domain, "a.co.uk", "b.co.uk", "www.a.co.uk");
        await RunForAsync(Days(10));

        _sites.Give("a.co.uk", "b.co.uk", "www.a.co.uk", "www.b.co.uk");
        await RunForAsync();

        Assert.Equal(
            ["a.co.uk www.a.co.uk", "b.co.uk", "b.co.uk www.b.co.uk"],
            Ca.Certificates.Select(certificate => string.Join(' ', certificate.Names))
        );
        Assert.Equal(
            [("a.co.uk", Origin.AddDays(55)), ("b.co.uk", Origin.AddDays(65))],
            (await Manager.GetAsync("shop")).Certificates.Select(status => (status.OrderName, status.DueAt))
        );
        Assert.Equal(
            Ca.Certificates[2].SerialNumber,
            (await Manager.GetCertificateAsync("shop", "B.co.uk")).SerialNumber
        );
    }

    [Theory]
    [InlineData(OrderSplit.None, "throws", "database is down")]
    [InlineData(OrderSplit.None, "empty", "gave 0 names")]
    [InlineData(OrderSplit.Host, "throws", "database is down")]
    [InlineData(OrderSplit.Host, "empty", "gave 0 names")]
    public async Task SourceThatFails_DropsNoName(OrderSplit split, string fault, string expected)
    {
        StartSites(split, "a.example.com", "b.example.com");
        await RunForAsync();
        var before = Ca.Certificates.Count;

        if (fault == "empty")
            _sites.Get = () => Task.FromResult<string[]>([]);
        else
            _sites.Get = () => throw new InvalidOperationException("The database is down.");
        await ExpectFailureAsync(ErrorKind.Unavailable, expected, "last names stay in use");
        await RunForAsync(Days(56));

        Assert.Equal(
            ["a.example.com", "b.example.com"],
            Ca.Certificates.Skip(before).SelectMany(certificate => certificate.Names)
        );
        Assert.Equal([NotificationKind.Failure], Notified);
    }

    [Fact]
    public async Task SourceThatHangs_IsGivenUpOn()
    {
        StartSites(OrderSplit.None);
        _sites.Get = () => new TaskCompletionSource<string[]>().Task;
        var run = Manager.GetAsync("shop");

        await Tools.EventuallyAsync(() =>
        {
            Kit.Clock.Advance(TimeSpan.FromSeconds(10));
            return run.IsCompleted;
        });

        Assert.Contains("did not answer within 30 s", Assert.Single((await run).Errors).Message);

        // From now on nobody waits for it, although the clock stands still, until it answers again.
        await ExpectFailureAsync(ErrorKind.Unavailable, "did not answer");
        _sites.Give("a.example.com");
        await Tools.EventuallyAsync(async () =>
        {
            Kit.Clock.Advance(TimeSpan.FromSeconds(31));
            return (await Manager.RenewAsync("shop")).Outcome == RenewalOutcome.Issued;
        });
    }

    [Fact]
    public async Task SplitAnotherWay_TheOldCertificateIsStillWatchedAndRevoked()
    {
        StartSites(OrderSplit.None, "a.example.com", "b.example.com");
        await RunForAsync();
        Ca.Faults.FailValidation("b.example.com", Days(100));
        StartSites(OrderSplit.Host, "a.example.com", "b.example.com");

        await RunForAsync(Days(77));
        await Manager.RevokeAsync("shop");

        Assert.Equal([NotificationKind.Failure, NotificationKind.NearExpiry], Notified);
        Assert.All([Ca.Certificates[0], Ca.Certificates[^1]], certificate => Assert.NotNull(certificate.RevokedAt));
    }

    [Fact]
    public async Task HostThatLeaves_IsNotRenewed_KeepsItsCertificateIfItReturns_AndIsForgottenOnceExpired()
    {
        StartSites(OrderSplit.Host, "a.example.com", "b.example.com");
        await RunForAsync();
        foreach (
            var names in new string[][] { ["a.example.com"], ["a.example.com", "b.example.com"], ["a.example.com"] }
        )
        {
            _sites.Give(names);
            await RunForAsync(Days(1));
        }

        Assert.Equal(2, Ca.OrderCount);
        _sites.Get = () => throw new IOException();
        await RunForAsync(Days(60));
        _sites.Give("a.example.com");
        await RunForAsync(Days(30));

        Assert.Equal(["a.example.com"], Ca.Certificates.Skip(2).SelectMany(certificate => certificate.Names));
        Assert.Single(await Kit.Store.ListAsync("certificates", default));
    }

    private void StartSites(OrderSplit split, params string[] names) =>
        StartWith(builder =>
            builder
                .AddCertificate("shop", certificate =>
                    certificate.ForNamesFrom<SiteNames>().SplitBy(split).ValidateWithHttp().SaveAsPem("tls")
                )
                .Services.AddSingleton(_sites.Give(names))
        );
}

public sealed class SourceFileTests : Rig
{
    [Fact]
    public async Task SplitByHost_WritesAFolderOrPathForEach_AndRefusesOnePathForAll()
    {
        Ca.Options.Validation = TestValidation.PreApproved;
        Start(certificate =>
            certificate
                .ForNames("a.example.com", "*.example.com", "2001:db8::7")
                .SplitBy(OrderSplit.Host)
                .SaveAsPem("tls")
                .SaveAsPem(pem => pem.FullChainPath = "flat/{order}.crt")
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            ["2001-db8--7.crt", "_.example.com.crt", "a.example.com.crt"],
            Directory.GetFiles(At("flat")).Select(Path.GetFileName).Order(StringComparer.Ordinal)
        );
        Assert.True(Installed("tls/_.example.com").MatchesHostname("any.example.com"));
        var shared = new CertificateBuilder("bad")
            .ForNames("a.example.com")
            .SplitBy(OrderSplit.Host)
            .SaveAsPem(pem => pem.KeyPath = "one.key")
            .Build();
        Assert.Contains(
            "{order}",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => Manager.CreateAsync(shared))).Message
        );
    }

    [Theory]
    [InlineData("PEM", true)]
    [InlineData("DER", false)]
    public async Task CsrFromOpenSsl_GoesToPebbleAsItIs_AndANewKeyRenews(string format, bool withKey)
    {
        var pebble = await Pebble.StartAsync(this);
        Task MakeAsync() =>
            Tools.OpenSslAsync(
                "req",
                "-new",
                "-newkey",
                "rsa:2048",
                "-nodes",
                "-subj",
                "/O=Shop/CN=shop.example.com",
                "-addext",
                "subjectAltName=DNS:www.example.com,DNS:shop.example.com",
                "-keyout",
                At("own.key"),
                "-outform",
                format,
                "-out",
                At("own.csr")
            );
        await MakeAsync();
        Start(certificate =>
            certificate.ForCsr("own.csr", withKey ? "own.key" : null).ValidateWithHttp(Http).SaveAsPem("tls")
        );

        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(withKey, File.Exists(At("tls/privkey.pem")));
        File.Copy(At("own.key"), At("tls/privkey.pem"), overwrite: true);
        Assert.Contains("DNS:www.example.com", await pebble.VerifyAsync());

        await Manager.RevokeAsync("shop", new RevokeOptions { Reason = RevocationReason.KeyCompromise });
        await ExpectFailureAsync(ErrorKind.Configuration, "declared compromised");
        await MakeAsync();
        await ExpectAsync(RenewalOutcome.Issued);

        File.Delete(At("own.csr"));
        Clock.Advance(TimeSpan.FromDays(56));
        Failure(await ExpectAsync(RenewalOutcome.Issued), ErrorKind.Configuration, "own.csr", "does not exist");
    }
}
