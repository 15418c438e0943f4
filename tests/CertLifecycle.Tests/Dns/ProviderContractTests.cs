namespace CertLifecycle.Tests.Dns;

/// <summary>What every provider with an API must do. Its tests run one at a time, since some set variables.</summary>
[Collection("DNS variables")]
public sealed class ProviderContractTests : Rig
{
    private const string Owner = "_acme-challenge.example.com";

    private FakeApi _api;

    public static TheoryData<string> Providers =>
        [
            .. typeof(FakeApi)
                .Assembly.GetTypes()
                .Where(type => type.IsSubclassOf(typeof(FakeApi)))
                .Select(type => type.Name),
        ];

    [Theory]
    [MemberData(nameof(Providers))]
    public async Task NameAndWildcard_AreIssuedDespitePagingAndThrottling_AndForeignValuesStay(string provider)
    {
        var before = await StartAsync(provider);
        _api.Throttles = true;
        Define(FakeApi.Secret);

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(before, Snapshot());
        Assert.True(
            provider is nameof(FakePorkbun) or nameof(FakeGoogle) or nameof(FakeRoute53)
                || Clock.Delays.Contains(TimeSpan.FromSeconds(7))
        );
        Assert.DoesNotContain(FakeApi.Secret, ReadStore() + Log);
    }

    [Theory]
    [MemberData(nameof(Providers))]
    public async Task Refusal_IsToldInTheApisOwnWords_WithoutTheSecret(string provider)
    {
        var before = await StartAsync(provider);
        Define("wrong-secret");
        await ExpectFailureAsync(ErrorKind.Configuration, FakeApi.Refusal);

        _api.IsBlocked = true;
        Define(FakeApi.Secret);
        await ExpectFailureAsync(ErrorKind.Configuration, "status 403: Blocked by policy");

        Assert.Equal(before, Snapshot());
        Assert.DoesNotContain("wrong-secret", ReadStore() + Log);
    }

    [Theory]
    [MemberData(nameof(Providers))]
    public async Task CleanUpFails_AnotherProcessFinishesItWithTheNextOrder(string provider)
    {
        var before = await StartAsync(provider);
        var lookUp = Ca.Options.LookUpTxt;
        var count = 0;
        Ca.Options.LookUpTxt = name =>
        {
            _api.IsBlocked = ++count == 3;
            return lookUp(name);
        };
        Define(FakeApi.Secret);
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(before.Count + 3, Snapshot().Count);

        _api.IsBlocked = false;
        Clock.Advance(TimeSpan.FromDays(56));
        Define(FakeApi.Secret);
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(before, Snapshot());
    }

    [Theory]
    [MemberData(nameof(Providers))]
    public async Task Credential_ComesFromLegosVariableOrItsFile_AndIsNamedWhenMissing(string provider)
    {
        await StartAsync(provider);

        // Without a key Google's goes on to its SDK's search, which would ask a metadata address; and httpreq needs no
        // login.
        if (provider is not (nameof(FakeGoogle) or nameof(FakeHttpReq)))
        {
            Define(null);
            Assert.Matches(
                $"is missing.*{_api.Variable}",
                (await Assert.ThrowsAnyAsync<Exception>(() => Manager.RenewDueAsync())).Message
            );
        }

        var secret = (_api as FakeGoogle)?.KeyFile(FakeApi.Secret) ?? FakeApi.Secret;
        foreach (
            var (variable, value) in new[]
            {
                (_api.Variable, secret),
                ($"{_api.Variable}_FILE", Write("secret.txt", $"\uFEFF{secret}\r\n")),
            }
        )
        {
            Environment.SetEnvironmentVariable(variable, value);
            try
            {
                Define(null);
                await RenewAsync();
            }
            finally
            {
                Environment.SetEnvironmentVariable(variable, null);
            }
        }
    }

    [Theory]
    [InlineData(nameof(FakeAzure))]
    [InlineData(nameof(FakeGoogle))]
    [InlineData(nameof(FakeRoute53))]
    public async Task StrangerWritesBetweenOurReadAndOurWrite_NothingIsLost(string provider)
    {
        var before = await StartAsync(provider);
        _api.Meddle = () => _api.Add(Owner, "meanwhile", 777);
        Define(FakeApi.Secret);

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal([$"{Owner} meanwhile 777"], Snapshot().Except(before));
    }

    [Theory]
    [InlineData(nameof(FakeGoogle))]
    [InlineData(nameof(FakeRoute53))]
    public async Task ValueThatTheNameServerShows_IsStillWaitedFor_UntilTheProviderHasAppliedItEverywhere(
        string provider
    )
    {
        await StartAsync(provider);
        _api.PendingPolls = 2;
        var bind = await new Bind(this).StartAsync();
        var challenge = new Challenge(Challenge.Dns01, Identifier.Parse("example.com"), "t", "t.key");
        await ShellAsync(
            $"printf 'server 127.0.0.1 {bind.Port}\\nupdate add {Owner} 1 TXT {challenge.DnsValue}\\nsend\\n' | {Tools.Find("nsupdate")} -k tsig.key"
        );
        var options = Options(FakeApi.Secret);
        options.Wait = null;
        options.Nameservers = [bind.Address];
        await Start(certificate => certificate.ForNames("example.com").ValidateWithDns(options)).ListAsync();
        var validator = BindValidator(new CertificateBuilder().ValidateWithDns(options));

        await validator.PublishAsync(challenge, default);
        await validator.WaitUntilVisibleAsync([challenge], default);

        Assert.Equal(-1, _api.PendingPolls);
    }

    [Fact]
    public async Task ParallelOrdersOnTwoNodes_ShareANameInAnApiThatReplacesSets()
    {
        var before = await StartAsync(nameof(FakeGandi));
        Clock.SkipsDelays = false;
        List<Task<RenewalResult>> runs = [];
        foreach (var node in Enumerable.Range(0, 6))
        {
            Configure = options =>
            {
                options.NodeName = $"n{node}";
                options.ApplicationName = $"a{node}";
                options.Acme.AccountName = $"c{node}";
            };
            runs.Add(
                StartWith(builder =>
                        builder.AddCertificate($"r{node}", certificate =>
                            certificate
                                .ForNames("*.example.com", $"h{node}.example.com")
                                .ValidateWithDns(Options(FakeApi.Secret))
                        )
                    )
                    .RenewAsync($"r{node}")
            );
        }

        Assert.All(await Task.WhenAll(runs), result =>
            Assert.True(result.Outcome == RenewalOutcome.Issued, $"{result}")
        );
        Assert.Equal(before, Snapshot());
    }

    private async Task<List<string>> StartAsync(string provider)
    {
        _api = (FakeApi)
            Activator.CreateInstance(typeof(FakeApi).Assembly.GetTypes().Single(type => type.Name == provider));
        if (_api.NeedsHttps)
        {
            await (await Pki.MakeAsync(Folder, names: "IP:127.0.0.1")).ShellAsync(
                "cat ca.pem root.pem > ca-and-root.pem"
            );
        }
        foreach (
            var (name, value) in new[]
            {
                (Owner, "foreign one"),
                (Owner, "foreign two"),
                ("_acme-challenge.other.example.com", "elsewhere"),
            }
        )
        {
            _api.Add(name, value, 777);
        }
        await _api.StartAsync(this);
        Clock.SkipsDelays = true;
        Ca.Options.LookUpTxt = name =>
        {
            lock (_api.Lock)
                return [.. _api.Served.Where(record => record.Name == name).Select(record => record.Value)];
        };
        return Snapshot();
    }

    private List<string> Snapshot() =>
        [.. _api.Served.Select(record => $"{record.Name} {record.Value} {record.Ttl}").Order()];

    private DnsApiOptions Options(string secret)
    {
        var options = _api.Options(secret);
        options.Endpoint = options.Endpoint ?? _api.Origin;
        options.Zone = "example.com";
        options.FollowCname = false;
        options.Wait = TimeSpan.Zero;
        return options;
    }

    private void Define(string secret) =>
        Start(certificate =>
            certificate.ForNames("example.com", "*.example.com", "a.b.example.com").ValidateWithDns(Options(secret))
        );
}
