namespace CertLifecycle.Tests.Hooks;

public sealed class LiveEdgeTests : Rig
{
    [Fact]
    public async Task Nginx_IsReloadedByAGlobalHook_AndOnlyThenCountsAsDeployed()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var port = Tools.FreePort();
        await Nginx.StartAsync(this, port);
        void Define(int seconds) =>
            Start(certificate =>
                Shop(certificate)
                    .VerifyServedAt($"127.0.0.1:{port}", verify => verify.Timeout = TimeSpan.FromSeconds(seconds))
            );
        Define(3);

        Failure(
            await ExpectAsync(RenewalOutcome.Failed, force: true, noCache: true),
            ErrorKind.Delivery,
            $"It serves {Ca.Certificates[0].SerialNumber}"
        );
        Assert.Equal(RenewalCondition.NotInstalled, (await Manager.GetAsync("shop")).Condition);

        Define(60);
        await Services
            .GetRequiredService<IHookDocumentManager>()
            .ReplaceAsync(
                new()
                {
                    Enabled = true,
                    GlobalHooks =
                    [
                        new("reload", "Reload", $"{Tools.Find("nginx")} -e stderr -c {At("nginx.conf")} -s reload"),
                    ],
                }
            );
        await RenewAsync();

        Assert.Equal(
            ["verify", "Reload"],
            (await Hooks.GetHistoryAsync(new() { Limit = 2 })).Select(row => row.HookName)
        );
        await Tools.EventuallyAsync(async () =>
            (await ShellAsync($"openssl s_client -connect 127.0.0.1:{port} | openssl x509 -noout -serial")).Contains(
                Ca.Certificates[2].SerialNumber.TrimStart('0')
            )
        );
    }

    [Fact]
    public async Task Verify_FindsAnRsaCertificateBesideAnEcdsaOne_AndNamesAnEndpointThatIsDown()
    {
        Start(certificate => Shop(certificate).WithKey(KeyType.Rsa2048));
        await ExpectAsync(RenewalOutcome.Issued);
        var pki = await Pki.MakeAsync(At("ec"));
        var port = Tools.FreePort();
        var closed = Tools.FreePort();
        await Nginx.StartAsync(
            this,
            port,
            $"ssl_protocols TLSv1.2 TLSv1.3; ssl_certificate {pki.At("cert.pem")}; ssl_certificate_key {pki.At("key.pem")};"
        );

        Start(certificate =>
            Shop(certificate)
                .WithKey(KeyType.Rsa2048)
                .VerifyServedAt($"127.0.0.1:{port}")
                .VerifyServedAt($"127.0.0.1:{closed}", verify => verify.Timeout = TimeSpan.FromSeconds(2))
        );

        await ExpectFailureAsync(ErrorKind.Delivery, $"127.0.0.1:{closed}", "Connection refused");
    }
}
