namespace CertLifecycle.WindowsTests;

/// <summary>
/// What runs under Wine too, which can make no keys. The folder in CERTLIFECYCLE_TEST_PKI has RSA certificates from
/// openssl.
/// </summary>
public sealed class AdoptedTests : WindowsRig
{
    private static async Task<ExistingCertificate> ReadAsync(string name)
    {
        var folder = Environment.GetEnvironmentVariable("CERTLIFECYCLE_TEST_PKI");
        Assert.SkipWhen(folder is null, "CERTLIFECYCLE_TEST_PKI is not set.");
        return await CertificateReader.ReadAsync(
            Path.Combine(folder, $"{name}.pem"),
            new() { KeyPath = Path.Combine(folder, $"{name}.key"), ChainPath = Path.Combine(folder, "ca.pem") }
        );
    }

    [Fact]
    public async Task UserStore_GetsCertificateKeyAndIssuer_IsMended_AndLosesThePreviousAfterTheHooks()
    {
        var first = await ReadAsync("first");
        var second = await ReadAsync("second");
        Start(certificate =>
            certificate
                .SaveToWindowsStore(store => store.RemovePrevious = true)
                .RunCommand($"if exist \"{At("broken")}\" exit 3")
        );
        await Manager.AdoptIntoAsync("shop", first);
        await ExpectAsync(RenewalOutcome.Delivered);
        await ExpectAsync(RenewalOutcome.UpToDate);
        var thumbprint = first.Certificate.Thumbprint;
        Assert.True(Find(thumbprint).HasPrivateKey);
        Assert.Equal("shop", Find(thumbprint).FriendlyName);
        Assert.NotNull(Find(IssuerOf(first.Certificate), "CA"));
        var read = await CertificateReader.ReadAsync(
            "\u200e" + string.Join(' ', thumbprint.ToLowerInvariant().Chunk(2).Select(pair => new string(pair)))
        );
        Assert.Equal(first.Certificate.ExportFullChainPem(), read.Certificate.ExportFullChainPem());
        Assert.False(read.Certificate.HasPrivateKey);

        Remove(Find(thumbprint));
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.True(Find(thumbprint).HasPrivateKey);

        File.WriteAllText(At("broken"), "");
        await Manager.AdoptIntoAsync("shop", second);
        await ExpectAsync(RenewalOutcome.Failed, error: "exit code 3");
        Assert.NotNull(Find(thumbprint));
        Start(certificate => certificate.SaveToWindowsStore(store => store.RemovePrevious = true).RunCommand("exit 0"));
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Null(Find(thumbprint));
        Assert.True(Find(second.Certificate.Thumbprint).HasPrivateKey);
        Assert.Contains(
            "No certificate has",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => CertificateReader.ReadAsync(thumbprint))).Message
        );
    }

    [Fact]
    public async Task UnknownAccount_FailsTheDelivery()
    {
        var given = await ReadAsync("first");
        Start(certificate =>
            certificate.SaveToWindowsStore(store => store.KeyRead = ["Network Service", "no such account"])
        );
        await Manager.AdoptIntoAsync("shop", given);

        await ExpectAsync(RenewalOutcome.Failed, error: "'no such account' was not found");
        Assert.Null(Find(given.Certificate.Thumbprint));
    }

    [Fact]
    public async Task BatchFile_GetsItsArgumentsAsText()
    {
        var given = await ReadAsync("first");
        File.WriteAllText(At("my hook.cmd"), "@echo %1 %2\r\n");
        Start(certificate =>
            certificate
                .WithFriendlyName("a & echo oops")
                .RunScript(At("my hook.cmd"), script => script.Parameters = "{CertFriendlyName} {5}")
        );
        await Manager.AdoptIntoAsync("shop", given);

        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Equal(
            $"\"a & echo oops\" \"{given.Certificate.Thumbprint}\"",
            (await Hooks.GetHistoryAsync())[0].Output
        );
    }

    [Fact]
    public async Task FileSinks_WriteAndReplace()
    {
        var first = await ReadAsync("first");
        var second = await ReadAsync("second");
        Start(certificate =>
            certificate
                .SaveAsPem(At("tls"))
                .SaveAsPkcs12(At("site.pfx"), "secret")
                .SaveAsJks(At("site.jks"), "secret", "shop")
        );

        foreach (var given in new[] { first, second })
        {
            await Manager.AdoptIntoAsync("shop", given);
            await ExpectAsync(RenewalOutcome.Delivered);
            await ExpectAsync(RenewalOutcome.UpToDate);
            foreach (var file in new[] { "tls/cert.pem", "site.pfx", "site.jks" })
            {
                Assert.Equal(
                    given.Certificate.Thumbprint,
                    (await CertificateReader.ReadAsync(At(file), new() { Password = "secret" })).Certificate.Thumbprint
                );
            }
        }
    }
}
