using System.Net;

namespace CertLifecycle.Tests.Interop;

public sealed class CaddyTests : Rig
{
    [Fact]
    public async Task CaddysCa_IssuesAfterAFailedValidation_AndItsTwelveHoursRenewAtHalf()
    {
        Assert.SkipUnless(
            Environment.IsPrivilegedProcess && !await Tools.IsListeningAsync(80),
            "Caddy validates on port 80, which takes root and must be free."
        );
        var port = Tools.FreePort();
        var config = Write(
            "Caddyfile",
            $$"""
            {
                admin off
                skip_install_trust
                auto_https disable_redirects
                default_bind 127.0.0.1
            }
            localhost:{{port}} {
                bind 127.0.0.1
                tls internal
                acme_server
            }
            """
        );
        var caddy = await Own(
                new Child(
                    "caddy",
                    ["run", "--config", config],
                    new()
                    {
                        ["HOME"] = Folder,
                        ["XDG_DATA_HOME"] = Folder,
                        ["XDG_CONFIG_HOME"] = Folder,
                    }
                )
            )
            .ListeningAsync(port);
        await Tools.EventuallyAsync(
            () =>
                caddy.Output.Contains("certificate obtained", StringComparison.Ordinal)
                && caddy.Output.Contains("releasing lock", StringComparison.Ordinal),
            () => caddy.Output
        );
        await Tools.EventuallyAsync(async () =>
            await Own(new Child("openssl", ["s_client", "-connect", $"127.0.0.1:{port}", "-servername", "localhost"]))
                .WaitAsync() == 0
        );
        var root = At("caddy/pki/authorities/local/root.crt");
        InMemory = false;
        Configure = options =>
        {
            options.Acme.Directory = new Uri($"https://localhost:{port}/acme/local/directory");
            options.Acme.TrustedRootsFile = root;
        };

        Start(certificate => certificate.ForNames("localhost").ValidateWithHttp(Http).SaveAsPem("tls"));
        await ExpectFailureAsync(ErrorKind.Validation, "localhost", "(connection)");

        Start(certificate =>
            certificate.ForNames("localhost").ValidateWithHttp(new(IPAddress.Loopback, 80)).SaveAsPem("tls")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Contains("DNS:localhost", await OpenSsl.VerifyAsync(At("tls"), root));

        Clock.Advance(TimeSpan.FromHours(5.5));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Clock.Advance(TimeSpan.FromHours(1));
        await ExpectAsync(RenewalOutcome.Issued);
        await OpenSsl.VerifyAsync(At("tls"), root);
    }
}
