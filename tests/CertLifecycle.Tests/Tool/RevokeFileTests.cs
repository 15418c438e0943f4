namespace CertLifecycle.Tests.Tool;

/// <summary>A signature by the certificate's key means to Let's Encrypt that the key is compromised.</summary>
public sealed class RevokeFileTests : ToolRig
{
    private string Revoke => $"acme revoke {AtCa} --in-cert old.pem --reason superseded";

    [Fact]
    public async Task TheAccountSigns_AlthoughTheFileHasTheKey()
    {
        await ReplaceCertificateAsync(reusesKey: true);

        await RunAsync("acme revoke --in-cert old.pem --reason superseded");

        Assert.Equal(RevocationReason.Superseded, Ca.Certificates[0].RevocationReason);
        Assert.False(Ca.Certificates[0].WasRevokedByItsKey);
        Assert.Null(Ca.Certificates[1].RevokedAt);
    }

    [Fact]
    public async Task WithNoAccount_TheKeySigns_AfterAWarning()
    {
        await ReplaceCertificateAsync(reusesKey: false);
        Directory.Delete(At("state/accounts"), recursive: true);

        await TypeAsync(Revoke, "y\nn\n", exitCode: 1);
        Assert.Null(Ca.Certificates[0].RevokedAt);
        await RunAsync(Revoke);

        Assert.Contains("every other certificate", Errors);
        Assert.True(Ca.Certificates[0].WasRevokedByItsKey);
    }

    [Fact]
    public async Task AKeyThatARenewalStillUses_DoesNotSign()
    {
        await ReplaceCertificateAsync(reusesKey: true);
        Directory.Delete(At("state/accounts"), recursive: true);

        await RefusedAsync(Revoke, 1, "the renewal shop still uses");

        Assert.Null(Ca.Certificates[0].RevokedAt);
    }

    private async Task ReplaceCertificateAsync(bool reusesKey)
    {
        await RunAsync(
            $"{Enroll} --account ops@example.com --id shop --dns-names shop.example.com --cert site.pem --key site.pem"
        );
        File.Copy(At("site.pem"), At("old.pem"));
        await RunAsync($"edit --id shop --set reuseKey={reusesKey}");
        await RunAsync("renew --force --nocache");
    }
}
