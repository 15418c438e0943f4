namespace CertLifecycle.Tests.Policy;

public sealed class RateLimitTests : KitRig
{
    private static readonly Uri Second = new("https://second.test/directory");

    public RateLimitTests() => Configure = options => options.MaxConcurrentRenewals = 1;

    // The details are worded after Let's Encrypt's. The first renewal is refused; the others are asked for unless the
    // refusal covers them.
    [Theory]
    [InlineData("too many new orders (300) from this account in the last 3h0m0s", "account")]
    [InlineData("too many certificates (50) already issued for \\\"example.com\\\" in the last 168h0m0s", "elsewhere")]
    [InlineData(
        "too many certificates (5) already issued for this exact set of identifiers in the last 168h0m0s",
        "sibling elsewhere account"
    )]
    [InlineData(
        "too many failed authorizations (5) for \\\"a.example.com\\\" in the last 1h0m0s",
        "sibling elsewhere account"
    )]
    [InlineData("slow down", "account")]
    public async Task Refusal_HoldsBackAllThatItCovers_AndNothingElse(string detail, string asked)
    {
        StartWith();
        await Manager.CreateAsync(Define("first", name: "a.example.com"));
        Wire.On(
            "new-order",
            async _ =>
            {
                var response = await Wire.Problem(429, "rateLimited", detail);
                response.Headers.RetryAfter = new(Hours(5));
                return response;
            },
            times: 1
        );
        await RunForAsync();

        StartWith();
        string[] others = ["twin", "sibling", "elsewhere", "account"];
        await Manager.CreateAsync(Define("twin", name: "a.example.com"));
        await Manager.CreateAsync(Define("sibling", name: "b.example.com"));
        await Manager.CreateAsync(Define("elsewhere", name: "a.example.net"));
        await Manager.CreateAsync(
            Define("account", name: "c.example.com") with
            {
                Issuer = new Step("acme").With("email", "other@example.com"),
            }
        );
        await RunForAsync(Hours(4.9));
        Failure(
            await Manager.RenewAsync("twin", new RenewOptions { Force = true }),
            ErrorKind.RateLimited,
            "The CA was not asked"
        );

        Assert.Equal(
            asked,
            string.Join(' ', others.Where(id => Kit.Writes.Any(write => write.Context.RenewalId == id)))
        );
        Assert.Equal(1 + asked.Split(' ').Length, Wire.Count("new-order"));
        await RunForAsync(Hours(0.2));
        Assert.Equal(5, Kit.Writes.Count);
    }

    [Fact]
    public async Task TestCasDomainLimit_HoldsThatDomainAlone()
    {
        StartWith();
        foreach (var name in new[] { "a.example.com", "b.example.com", "c.example.net" })
            await Manager.CreateAsync(Define(name, name: name));
        Ca.Faults.RateLimit(Days(2), "example.com");

        await RunForAsync(Days(3));

        Assert.Equal([0, 2, 2], Kit.Writes.Select(write => (write.At - Origin).Days));
        Assert.Equal(4, Wire.Count("new-order"));
    }

    [Fact]
    public async Task LimitOfUnknownScope_LetsACertificateThatWouldExpireAsk()
    {
        Ca.Options.Lifetime = Days(6);
        Start();
        await RunForAsync();
        await Manager.CreateAsync(Define("other", name: "a.example.net"));
        Wire.On(
            "new-order",
            async _ =>
            {
                var response = await Wire.Problem(429, "rateLimited", "no");
                response.Headers.RetryAfter = new(Days(7));
                return response;
            },
            times: 1
        );

        await RunForAsync(Days(4));

        Assert.Equal(["shop", "shop"], Kit.Writes.Select(write => write.Context.RenewalId));
    }

    [Fact]
    public async Task LetsEncrypt_SixtyNamesOfOneDomain_ArePacedWithNoFailure()
    {
        StartPaced();
        foreach (var index in Enumerable.Range(0, 60))
            await Manager.CreateAsync(Define($"c{index}", name: $"c{index}.example.co.uk"));
        await Manager.CreateAsync(Define("other", name: "other.co.uk"));

        var results = await Manager.RenewDueAsync();
        Assert.Equal(49, results.Count(result => result.Outcome == RenewalOutcome.Issued));
        Assert.Equal(12, results.Count(result => result.Outcome == RenewalOutcome.Deferred));
        await RunForAsync(TimeSpan.FromMinutes((3 * 202) + 30));
        Assert.Equal(52, Ca.OrderCount);
        await RunForAsync(Days(2));

        Assert.Equal(61, Ca.OrderCount);
        Assert.Empty(Kit.Notifications);

        // Renewals of the same names are exempt there, and do not queue.
        Kit.Clock.Advance(Days(56));
        Assert.All(await Manager.RenewDueAsync(), result => Assert.Equal(RenewalOutcome.Issued, result.Outcome));
    }

    [Fact]
    public async Task LetsEncrypt_AdoptedCertificatesThatItHasIssued_AreRenewals()
    {
        StartPaced();
        foreach (var index in Enumerable.Range(0, 55))
        {
            var definition = Define($"c{index}", name: $"c{index}.example.com") with { Sinks = [], Hooks = [] };
            await Manager.CreateAsync(
                definition with
                {
                    Id = "other-client",
                    Issuer = new Step("acme").With("pace", false),
                }
            );
            await Manager.RenewAsync("other-client");
            await Manager.AdoptAsync(
                definition,
                new ExistingCertificate(await Manager.GetCertificateAsync("other-client"))
            );
        }

        await Manager.CancelAsync("other-client");
        await Manager.RenewDueAsync();
        Kit.Clock.Advance(Days(62));

        Assert.All(await Manager.RenewDueAsync(), result => Assert.Equal(RenewalOutcome.Issued, result.Outcome));
    }

    [Fact]
    public async Task AChangeOfProfile_NamesTheCertificateThatItReplaces()
    {
        Ca.Options.Profiles["short"] = Days(6);
        Start();
        await RunForAsync();

        Start(shop => Shop(shop).UseAcme(acme => acme.Profile = "short"));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(Ca.Certificates[0].SerialNumber, Ca.Certificates[1].Replaces);
    }

    [Fact]
    public async Task LetsEncrypt_ForcingLeavesTheFifthDuplicateForARevocation()
    {
        StartPaced();
        await Manager.CreateAsync(Define("shop"));
        for (var count = 0; count < 4; count++)
            await ExpectAsync(RenewalOutcome.Issued, force: true, noCache: true);

        Failure(
            await ExpectAsync(RenewalOutcome.Failed, force: true, noCache: true),
            ErrorKind.RateLimited,
            "5 certificates a week"
        );
        await Manager.RevokeAsync("shop");
        await ExpectAsync(RenewalOutcome.Issued);
        await Manager.RevokeAsync("shop");

        Assert.InRange((await ExpectAsync(RenewalOutcome.Deferred)).NextRunAt.Value - Now, Hours(33), Hours(34));
        Assert.Contains("5 certificates a week", Log);
    }

    [Fact]
    public async Task LetsEncrypt_ForcedFailures_StopShortOfItsLimit()
    {
        StartPaced();
        Ca.Faults.FailValidation("shop.example.com", Days(1));
        await Manager.CreateAsync(Define("shop"));

        for (var count = 0; count < 10; count++)
            await Manager.RenewAsync("shop", new RenewOptions { Force = true });

        Assert.Equal(3, Ca.OrderCount);
    }

    [Fact]
    public async Task LetsEncrypt_NewOrdersAndAccounts_ArePaced()
    {
        StartPaced();
        foreach (var index in Enumerable.Range(0, 300))
            await Manager.CreateAsync(Define($"c{index}", name: $"site{index}.com"));
        await Manager.RenewDueAsync();
        Assert.InRange(Ca.OrderCount, 290, 292);

        foreach (var index in Enumerable.Range(0, 12))
        {
            await Manager.CreateAsync(
                Define($"a{index}", name: $"a{index}.com") with
                {
                    Issuer = new Step("acme").With("email", $"a{index}@example.com"),
                }
            );
        }
        await Manager.RenewDueAsync();
        Assert.Equal(9, Ca.AccountCount);
    }

    [Fact]
    public async Task FailingValidation_BacksOffAcrossRestarts_AndAnOutageDoesNotLengthenIt()
    {
        Ca.Faults.Outage(Hours(3));
        Ca.Faults.FailValidation("shop.example.com", Days(30));
        Start();
        while (Ca.OrderCount == 0)
            await RunForAsync(TimeSpan.FromMinutes(1));
        Assert.InRange((await StatusAsync()).RetryAt.Value - Now, TimeSpan.Zero, TimeSpan.FromMinutes(2.2));

        for (var hour = 0; hour < 72; hour++)
        {
            Start();
            await RunForAsync(Hours(1));
        }

        Assert.InRange(Ca.OrderCount, 6, 7);
    }

    [Fact]
    public async Task FirstCaKeepsFailing_TheFallbackIssues_AndTheNextRenewalGoesBack()
    {
        Start(certificate =>
            Shop(certificate)
                .FallBackToAcme(acme =>
                {
                    acme.Directory = Second;
                    acme.AcceptTermsOfService = true;
                })
        );
        Wire.On("new-order", call => call.Host == Second.Host ? call.Forward() : Wire.Reply(500, "oops"));

        await RunForAsync(TimeSpan.FromMinutes(3));
        Assert.Empty(Ca.Certificates);
        await RunForAsync(Hours(1));
        Wire.Mend();
        Assert.Equal(
            [RenewalOutcome.Failed, RenewalOutcome.Failed, RenewalOutcome.Failed, RenewalOutcome.Issued],
            (await Manager.GetAsync("shop")).History.Select(entry => entry.Outcome)
        );
        await RunForAsync(Days(56));

        Assert.Equal([Second.Host, "ca.test"], Ca.Certificates.Select(certificate => certificate.OrderedAt));
        Assert.InRange(Ca.Certificates[1].NotBefore - Origin, Days(55), Days(56));
    }

    [Fact]
    public async Task LongRateLimit_GoesToTheFallbackAtOnce_WhichKeepsItsPendingOrderAndRevokes()
    {
        Start(certificate =>
            Shop(certificate)
                .FallBackToAcme(acme =>
                {
                    acme.Directory = Second;
                    acme.AcceptTermsOfService = true;
                })
        );
        Ca.Options.FinalizeDelay = Hours(2);
        Wire.On("new-order", async call =>
        {
            if (call.Host == Second.Host)
                return await call.Forward();
            var response = await Wire.Problem(429, "rateLimited");
            response.Headers.RetryAfter = new(Days(7));
            return response;
        });

        await ExpectAsync(RenewalOutcome.Pending);
        await RunForAsync(Hours(3));

        Assert.Equal(Second.Host, Assert.Single(Ca.Certificates).OrderedAt);
        Assert.Equal(2, Wire.Count("new-order"));
        Assert.Empty((await Manager.RevokeAsync("shop")).Errors);
        Assert.Equal(Second.Host, Wire.Calls.Single(call => call.Kind == "revoke").Host);
    }

    [Fact]
    public async Task OrdersThatGoPendingAndThenFail_BackOffLikeAnyOthers()
    {
        Ca.Options.FinalizeDelay = TimeSpan.FromMinutes(5);
        Wire.On("order", call =>
            call.EditAsync(order =>
                order["status"] = (string)order["status"] == "valid" ? "invalid" : (string)order["status"]
            )
        );
        Start();

        await RunForAsync(Days(2));

        Assert.InRange(Ca.OrderCount, 4, 5);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task OrderThatStaysPending_IsGivenUpBeforeTheCertificateExpires(bool hasFallback)
    {
        Ca.Options.Lifetime = Days(6);
        Start(certificate =>
        {
            Shop(certificate);
            if (!hasFallback)
                return;

            certificate.FallBackToAcme(acme =>
            {
                acme.Directory = Second;
                acme.AcceptTermsOfService = true;
            });
        });
        await RunForAsync();
        Ca.Options.FinalizeDelay = Days(30);
        await RunForAsync(Days(4));
        Ca.Options.FinalizeDelay = default;

        await RunForAsync(Days(1));

        Assert.Equal(2, Kit.Writes.Count);
        Assert.Equal(3, Ca.OrderCount);
        Assert.Equal(hasFallback, Ca.Certificates[^1].OrderedAt == Second.Host);
    }

    // Every request still goes to the CA in memory. The spacing of requests waits on the clock, so each request moves
    // it.
    private void StartPaced()
    {
        Configure += options => options.Acme.Directory = AcmeDirectories.LetsEncrypt;
        Finish += builder => builder.Services.PostConfigure<CertLifecycleOptions>(options => options.Acme.Pace = true);
        Wire.Before = () => Kit.Clock.Advance(TimeSpan.FromMilliseconds(10));
        foreach (var kind in new[] { "new-account", "revoke" })
        {
            Wire.On(kind, call =>
            {
                Kit.Clock.Advance(TimeSpan.FromSeconds(1));
                return call.Forward();
            });
        }

        StartWith();
    }
}
