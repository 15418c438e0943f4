namespace CertLifecycle.Tests.Acme;

public sealed class EndedAccountTests : KitRig
{
    private const string MacKey = "zWNDZM6eQGHWpSRTPal5eIUYFTu7EajVIoguysqZ9wG44nMEtx3MUAsUDkMTQ12W";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task AnAccountThatTheCaHasEnded_IsReplaced_AndItsKeyIsKept(bool refusesTheLookup)
    {
        await IssueAndEndAccountAsync(shop => Shop(shop));
        if (refusesTheLookup)
            Wire.On("new-account", _ => Wire.Problem(403, "unauthorized", "The account is deactivated."), times: 1);

        await RenewAsync();

        Assert.Equal(2, Ca.AccountCount);
        Assert.Single(await Kit.Store.ListAsync("set-aside", default));
    }

    [Fact]
    public async Task ACaThatEndsTheNewAccountToo_GetsNoThird()
    {
        await IssueAndEndAccountAsync(shop => Shop(shop));
        await RenewAsync();
        Ca.Faults.EndAccounts();

        var error = await FailAsync();

        Assert.Contains("certlifecycle edit --id shop --step issuer --set accountName=", error.Message);
        Assert.Equal(2, Ca.AccountCount);
    }

    [Fact]
    public async Task AnAccountWhoseKeyTheUserGave_IsNotReplaced()
    {
        using var key = System.Security.Cryptography.ECDsa.Create(
            System.Security.Cryptography.ECCurve.NamedCurves.nistP256
        );
        await IssueAndEndAccountAsync(shop =>
            Shop(shop).UseAcme(acme => acme.AccountKey = key.ExportPkcs8PrivateKeyPem())
        );

        var error = await FailAsync();

        Assert.Contains("--unset accountKey", error.Message);
        Assert.Equal(1, Ca.AccountCount);
    }

    [Fact]
    public async Task WhereTheBindingIsUsedUp_TheErrorAsksForANewOne_WhichThenWorks()
    {
        Ca.Options.ExternalAccountKeys["first"] = MacKey;
        Ca.Options.ExternalAccountKeys["second"] = MacKey;
        await IssueAndEndAccountAsync(shop => Bound(shop, "first"));

        var error = await FailAsync();
        Start(shop => Bound(shop, "second"));
        await RenewAsync();

        Assert.Contains("certlifecycle edit --id shop --step issuer --set eabKeyId=", error.Message);
        Assert.Equal(2, Ca.AccountCount);
    }

    [Fact]
    public async Task AnOrderThatIsRefusedForAnotherReason_KeepsTheAccount()
    {
        Start();
        Wire.On("new-order", _ => Wire.Problem(403, "unauthorized", "Not this name."));

        await ExpectFailureAsync(ErrorKind.Rejected, "Not this name.");

        Assert.Equal(1, Ca.AccountCount);
    }

    [Fact]
    public async Task ASecondDryRun_InAnotherProcess_NeedsNoSecondBinding()
    {
        Ca.Options.ExternalAccountKeys["once"] = MacKey;
        Configure = options =>
        {
            options.Acme.StagingDirectory = new Uri("https://staging.test/directory");
            options.Acme.StagingEabKeyId = "once";
            options.Acme.StagingEabKey = MacKey;
        };

        var first = await Start().RenewAsync("shop", new() { DryRun = true });
        var second = await Start().RenewAsync("shop", new() { DryRun = true });

        Assert.Equal(RenewalOutcome.DryRunPassed, first.Outcome);
        Assert.Equal(RenewalOutcome.DryRunPassed, second.Outcome);
    }

    private CertificateBuilder Bound(CertificateBuilder shop, string keyId) =>
        Shop(shop)
            .UseAcme(acme =>
            {
                acme.EabKeyId = keyId;
                acme.EabKey = MacKey;
            });

    private async Task IssueAndEndAccountAsync(Action<CertificateBuilder> shop)
    {
        Start(shop);
        await RunForAsync();
        Ca.Faults.EndAccounts();
    }

    private async Task<RenewalError> FailAsync() =>
        Assert.Single((await ExpectAsync(RenewalOutcome.Failed, force: true, noCache: true)).Errors);
}
