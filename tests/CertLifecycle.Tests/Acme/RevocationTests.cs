namespace CertLifecycle.Tests.Acme;

/// <summary>Who signs a revocation, and what becomes of a key that is compromised.</summary>
public sealed class RevocationTests : KitRig
{
    private static readonly RevokeOptions Compromised = new() { Reason = RevocationReason.KeyCompromise };

    [Theory]
    [InlineData(RevocationReason.Unspecified, false)]
    [InlineData(RevocationReason.Superseded, false)]
    [InlineData(RevocationReason.KeyCompromise, true)]
    public async Task TheKeySigns_OnlyForItsCompromise(RevocationReason reason, bool keySigns)
    {
        Start();
        await RunForAsync();

        await Manager.RevokeAsync("shop", new() { Reason = reason });

        Assert.Equal(reason, Ca.Certificates[0].RevocationReason);
        Assert.Equal(keySigns, Ca.Certificates[0].WasRevokedByItsKey);
    }

    [Fact]
    public async Task AnEarlierCertificate_IsRevokedByTheStoredAccountThatOrderedIt_AndNoAccountIsMade()
    {
        Start(shop => Shop(shop).UseAcme(acme => acme.Email = "ops@example.com"));
        var earlier = await ReplaceFirstAsync();

        await Manager.RevokeCertificateAsync(earlier, new() { Reason = RevocationReason.Superseded });

        Assert.Equal(RevocationReason.Superseded, Ca.Certificates[0].RevocationReason);
        Assert.False(Ca.Certificates[0].WasRevokedByItsKey);
        Assert.Equal(1, Ca.AccountCount);
    }

    [Fact]
    public async Task AReasonThatTheCaRefuses_IsLeftOut_AndThatIsSaid()
    {
        Ca.Options.RefusedRevocationReasons = [RevocationReason.KeyCompromise];
        Start();
        await RunForAsync();

        var result = await Manager.RevokeAsync("shop", Compromised);

        Assert.Equal(RenewalOutcome.Revoked, result.Outcome);
        Assert.Equal(RevocationReason.Unspecified, Ca.Certificates[0].RevocationReason);
        Assert.Contains(Logs, line =>
            line.StartsWith("Warning", StringComparison.Ordinal) && line.Contains("without a reason")
        );
    }

    [Theory]
    [InlineData(403, "unauthorized")]
    [InlineData(500, "serverInternal")]
    public async Task ACompromisedKey_IsReplaced_WhateverTheCaAnswers(int status, string problem)
    {
        Start(shop => Shop(shop).ReuseKey());
        await RunForAsync();
        var key = DeliveredKey();
        Wire.On("revoke", _ => Wire.Problem(status, problem));

        var result = await Manager.RevokeAsync("shop", Compromised);
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("is replaced", Assert.Single(result.Errors).Message);
        Assert.NotEqual(key, DeliveredKey());
    }

    [Fact]
    public async Task TheCompromiseOfAnEarlierCertificatesKey_ReachesTheRenewalThatStillUsesIt()
    {
        Start(shop => Shop(shop).ReuseKey());
        var earlier = await ReplaceFirstAsync();

        await Manager.RevokeCertificateAsync(earlier, Compromised);
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.All(Ca.Certificates.Take(2), certificate => Assert.NotNull(certificate.RevokedAt));
        Assert.NotEqual(earlier.ExportPrivateKeyPem(), DeliveredKey());
    }

    private async Task<IssuedCertificate> ReplaceFirstAsync()
    {
        await RunForAsync();
        var first = await Manager.GetCertificateAsync("shop");
        await RenewAsync();
        return first;
    }

    private string DeliveredKey() => Kit.Writes[^1].Context.Certificate.ExportPrivateKeyPem();
}
