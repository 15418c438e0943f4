namespace CertLifecycle.Tests.Management;

public sealed class CacheTests : KitRig
{
    [Fact]
    public async Task Forced_IsServedFromTheCacheWithAllLaterSteps_UntilItIsOldOrBypassed()
    {
        Start(certificate => Shop(certificate).RunCommand("reload"));
        await RunForAsync(Hours(23));

        await ExpectAsync(RenewalOutcome.Reused, force: true);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(2, Kit.Writes.Count);
        Assert.Equal(2, Kit.HookRuns.Count);

        Assert.Equal(
            RenewalReason.Forced,
            (await ExpectAsync(RenewalOutcome.Issued, force: true, noCache: true)).Reason
        );
        Kit.Clock.Advance(Hours(25));
        await ExpectAsync(RenewalOutcome.Issued, force: true);
    }

    [Theory]
    [InlineData("same", RenewalOutcome.Reused)]
    [InlineData("names", RenewalOutcome.Issued)]
    [InlineData("key", RenewalOutcome.Issued)]
    [InlineData("profile", RenewalOutcome.Issued)]
    [InlineData("ca", RenewalOutcome.Issued)]
    [InlineData("old", RenewalOutcome.Issued)]
    [InlineData("revoked by us", RenewalOutcome.Issued)]
    [InlineData("revoked by the CA", RenewalOutcome.Issued)]
    public async Task CancelledAndCreatedAgain_IsServedOnlyByTheSameGoodCertificate(
        string difference,
        RenewalOutcome expected
    )
    {
        Ca.Options.Profiles["short"] = Days(6);
        StartWith();
        await Manager.CreateAsync(Define("old"));
        await RunForAsync();
        if (difference == "revoked by us")
            await Manager.RevokeAsync("old");
        await Manager.CancelAsync("old");
        if (difference == "revoked by the CA")
            Ca.Faults.RevokeAll();
        Kit.Clock.Advance(Hours(difference == "old" ? 25 : 1));

        await Manager.CreateAsync(
            difference switch
            {
                "names" => Define("shop", name: "other.example.com"),
                "key" => Define("shop") with { KeyType = KeyType.P384 },
                "profile" => Define("shop") with { Issuer = new Step("acme").With("profile", "short") },
                "ca" => Define("shop") with
                {
                    Issuer = new Step("acme")
                        .With("directory", "https://second.test/directory")
                        .With("acceptTermsOfService", true),
                },
                _ => Define("shop"),
            }
        );
        await ExpectAsync(expected);

        Assert.Equal(2, Kit.Writes.Count);
        Assert.Equal(DeployEvent.Created, Kit.HookRuns[^1].Context.Event);
        Assert.True(Kit.Writes[1].Context.Certificate.HasPrivateKey);
        await RunForAsync(Days(1.1));
        Assert.Empty(await Kit.Store.ListAsync("cache", default));
        Assert.Equal(["shop"], await Kit.Store.ListAsync("certificates", default));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Forced_NeverGetsACertificateThatWasRevokedUnnoticed(bool ari)
    {
        Ca.Options.OffersRenewalInfo = ari;
        Start();
        await RunForAsync();
        Ca.Faults.RevokeAll();

        await ExpectAsync(RenewalOutcome.Issued, force: true);
    }

    [Fact]
    public async Task ReusedKeyThatWasRevoked_NeverComesBackFromTheCache()
    {
        foreach (var names in new string[][] { [], ["www.example.com"] })
        {
            Start(certificate => Shop(certificate).ForNames(names).ReuseKey());
            await ExpectAsync(RenewalOutcome.Issued);
        }

        await Manager.RevokeAsync("shop", new RevokeOptions { Reason = RevocationReason.KeyCompromise });
        await ExpectAsync(RenewalOutcome.Issued);
        Start(certificate => Shop(certificate).ReuseKey());

        await ExpectAsync(RenewalOutcome.Issued);
        Assert.NotEqual(Kit.Writes[0].Context.Certificate.PublicKey, Kit.Writes[^1].Context.Certificate.PublicKey);
    }

    [Fact]
    public async Task SettingsThatFlipBackAndForth_CostTwoOrders()
    {
        foreach (var index in Enumerable.Range(0, 6))
        {
            Start(certificate => Shop(certificate).WithKey(index % 2 == 0 ? KeyType.P256 : KeyType.P384));
            await ExpectAsync(index < 2 ? RenewalOutcome.Issued : RenewalOutcome.Reused);
        }
    }
}

public sealed class KeyRetentionTests : Rig
{
    [Fact]
    public async Task ReuseDaysZero_KeepsNoKeyOnceDelivered_AndALostOutputTakesOneNewOrder()
    {
        Configure = options => options.ReuseDays = 0;
        Start(certificate => Shop(certificate).RunCommand("test -e ready"));
        await ExpectFailureAsync(ErrorKind.Delivery);
        Assert.True((await Manager.GetCertificateAsync("shop")).HasPrivateKey);

        Write("ready", "");
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.DoesNotContain("enc:", Read("state/certificates/shop.json") + Read("state/state/shop.json"));
        await ExpectAsync(RenewalOutcome.UpToDate);

        File.Delete(At("tls/privkey.pem"));
        Assert.Equal(RenewalReason.KeyNotKept, (await ExpectAsync(RenewalOutcome.Issued)).Reason);
        Assert.True(Installed().HasPrivateKey);

        // If it keeps vanishing, the orders are days apart and the status shows it.
        File.Delete(At("tls/privkey.pem"));
        await Manager.RenewDueAsync();
        Assert.Equal(2, Ca.OrderCount);
        Assert.Equal(RenewalCondition.NotInstalled, (await Manager.GetAsync("shop")).Condition);
        await ExpectAsync(RenewalOutcome.Issued, force: true);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task ReuseDaysZero_KeepsAKeyThatIsReusedOrHasNoOtherHome(bool reuse)
    {
        Start(certificate =>
            (
                reuse ? Shop(certificate).ReuseKey() : certificate.ForNames("shop.example.com").ValidateWithHttp(Http)
            ).WithReuseDays(0)
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.True((await Manager.GetCertificateAsync("shop")).HasPrivateKey);
    }

    [Fact]
    public async Task Cancel_LeavesTheInstalledFilesAndRevokesNothing()
    {
        StartWith();
        await Manager.CreateAsync(Shop(new CertificateBuilder("shop")).WithReuseDays(0).Build());
        await ExpectAsync(RenewalOutcome.Issued);

        await Manager.CancelAsync("shop");

        Assert.Empty(await Manager.RenewDueAsync());
        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed().SerialNumber);
        Assert.Null(Ca.Certificates[0].RevokedAt);
        Assert.DoesNotContain("shop", ReadStore());
    }
}
