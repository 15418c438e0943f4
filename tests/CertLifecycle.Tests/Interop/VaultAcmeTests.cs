using System.Net;

namespace CertLifecycle.Tests.Interop;

/// <summary>Vault's ACME server, which validates on port 80 only. So each test has a loopback address of its own.</summary>
public sealed class VaultAcmeTests : Rig
{
    private readonly IPEndPoint _site = OwnAddress(Tools.FreePort());
    private Vault _vault;

    [Fact]
    public async Task ACertificate_IsEnrolledRenewedAndRevoked_AndItsCompromisedKeyReplaced()
    {
        await StartVaultAsync();
        Start(shop => Site(shop).ReuseKey());
        Assert.Empty((await Services.GetRequiredService<ICertificateDoctor>().DiagnoseAsync()).Findings);

        await ExpectAsync(RenewalOutcome.Issued);
        await RenewAsync();
        Assert.Contains("DNS:shop.example.com", await OpenSsl.VerifyAsync(At("tls"), At("vault-root.pem")));

        var serial = string.Join(
            ':',
            Installed().SerialNumber.TrimStart('0').PadLeft(40, '0').Chunk(2).Select(pair => new string(pair))
        );
        var key = Read("tls/privkey.pem");
        var revoked = await Manager.RevokeAsync("shop", new() { Reason = RevocationReason.KeyCompromise });
        Assert.Empty(revoked.Errors);
        Assert.Contains("without a reason", Log);
        Assert.NotEqual(0, (long)(await _vault.GetAsync($"pki/cert/{serial}"))["revocation_time"]);

        await ExpectAsync(RenewalOutcome.Issued);
        Assert.NotEqual(key, Read("tls/privkey.pem"));
    }

    [Fact]
    public async Task WhatVaultLacks_IsReportedAsRefused()
    {
        await StartVaultAsync();
        Start(shop => Site(shop));
        await ExpectAsync(RenewalOutcome.Issued);

        var rollover = await Assert.ThrowsAsync<CertLifecycleException>(() => Accounts.RollOverKeyAsync());
        Assert.Equal(ErrorKind.Rejected, rollover.Error.Kind);
        await RenewAsync();

        Start(shop => Site(shop).UseAcme(acme => acme.Lifetime = TimeSpan.FromDays(3)));
        await ExpectFailureAsync(ErrorKind.Rejected, "--unset lifetime");
    }

    [Fact]
    public async Task AnAccountThatTidyHasEnded_IsReplaced()
    {
        await StartVaultAsync();
        Start(shop => Site(shop));
        await Accounts.GetOrCreateAsync();

        await EndAccountsAsync();
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("The CA has ended the account", Log);
    }

    [Fact]
    public async Task ABinding_ServesOnce_AndAnEndedAccountAsksForANewOne()
    {
        await StartVaultAsync(needsEab: true);
        await StartWithNewBindingAsync();
        await Accounts.GetOrCreateAsync();

        await EndAccountsAsync();
        await ExpectFailureAsync(ErrorKind.Rejected, "--set eabKeyId=ID");

        await StartWithNewBindingAsync();
        await ExpectAsync(RenewalOutcome.Issued);
        await RenewAsync();
    }

    [Fact]
    public async Task ASecondDryRun_NeedsNoSecondBinding()
    {
        await StartVaultAsync(needsEab: true);
        var binding = await _vault.PostAsync("pki/acme/new-eab");
        Start(shop =>
            Site(shop)
                .UseAcme(acme =>
                {
                    acme.Directory = new Uri("https://127.0.0.1:1/directory");
                    acme.StagingDirectory = _vault.Directory;
                    acme.StagingEabKeyId = (string)binding["id"];
                    acme.StagingEabKey = (string)binding["key"];
                })
        );

        for (var run = 0; run < 2; run++)
        {
            Assert.Equal(
                RenewalOutcome.DryRunPassed,
                (await Manager.RenewAsync("shop", new() { DryRun = true })).Outcome
            );
        }
    }

    private static IPEndPoint OwnAddress(int unique) => IPEndPoint.Parse($"127.77.{unique / 256}.{unique % 256}:80");

    private CertificateBuilder Site(CertificateBuilder certificate) =>
        certificate.ForNames("shop.example.com").ValidateWithHttp(_site).SaveAsPem("tls");

    private async Task StartVaultAsync(bool needsEab = false)
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Only root may listen on port 80.");
        _vault = await Vault.StartAsync(this);
        var bind = await new Bind(this).StartAsync($"shop A {_site.Address}");
        Write("vault-root.pem", await _vault.EnableAcmeAsync(bind.Address, needsEab));
        InMemory = false;
        Finish = builder => builder.AddDns();
        Configure = options =>
        {
            options.Acme.Directory = _vault.Directory;
            options.Doctor.Resolvers = [bind.Address];
        };
    }

    private async Task StartWithNewBindingAsync()
    {
        var binding = await _vault.PostAsync("pki/acme/new-eab");
        Configure += options =>
        {
            options.Acme.EabKeyId = (string)binding["id"];
            options.Acme.EabKey = (string)binding["key"];
        };
        Start(shop => Site(shop));
    }

    // Tidy revokes an account that is older than the buffer and has no valid certificate.
    private async Task EndAccountsAsync()
    {
        await Task.Delay(TimeSpan.FromSeconds(3));
        await _vault.PostAsync(
            "pki/tidy",
            new
            {
                tidy_acme = true,
                acme_account_safety_buffer = "1s",
                safety_buffer = "1s",
            }
        );
        await Tools.EventuallyAsync(async () =>
            (string)(await _vault.GetAsync("pki/tidy-status"))["state"] == "Finished"
        );
        Assert.Equal(1, (int)(await _vault.GetAsync("pki/tidy-status"))["acme_account_revoked_count"]);
    }
}
