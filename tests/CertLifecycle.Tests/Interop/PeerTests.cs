namespace CertLifecycle.Tests.Interop;

/// <summary>Clients that we did not write, against our test CA.</summary>
public sealed class PeerTests : Rig
{
    private const string MacKey = "c2l4dGVlbiBieXRlcyBvZiBrZXksIGFuZCBtb3Jl";

    [Theory]
    [InlineData("--http")]
    [InlineData("--tls")]
    public async Task Lego_WithEab_GetsAndRevokesACertificate(string challenge)
    {
        Ca.Options.ExternalAccountKeys["lego"] = MacKey;
        Ca.Listen();

        Assert.Equal(
            0,
            await Lego(
                    challenge,
                    $"{challenge}.port",
                    $"{(challenge == "--http" ? Http : Tls)}",
                    "--eab",
                    "--kid",
                    "lego",
                    "--hmac",
                    MacKey,
                    "run"
                )
                .WaitAsync()
        );

        var issued = At("lego/certificates/shop.example.com.crt");
        await Tools.OpenSslAsync(
            "verify",
            "-CAfile",
            At("root.pem"),
            "-untrusted",
            issued,
            "-purpose",
            "sslserver",
            "-verify_hostname",
            "shop.example.com",
            issued
        );
        Assert.Equal(0, await Lego("--eab", "revoke", "--reason", "4").WaitAsync());
        Assert.Equal(RevocationReason.Superseded, Assert.Single(Ca.Certificates).RevocationReason);
    }

    [Fact]
    public async Task Lego_ListeningOnTheWrongPort_IsRefused()
    {
        Ca.Listen();
        var lego = Lego("--http", "--http.port", $"127.0.0.1:{Tools.FreePort()}", "run");

        Assert.Equal(1, await lego.WaitAsync());

        Assert.Contains("acme:error:connection", lego.Output);
        Assert.Empty(Ca.Certificates);
    }

    [Fact]
    public async Task Certbot_GetsACertificate()
    {
        await Tools.RunAsync(
            "certbot",
            [
                "certonly",
                "--non-interactive",
                "--agree-tos",
                "--register-unsafely-without-email",
                "--server",
                Ca.Listen().AbsoluteUri,
                "--standalone",
                "--http-01-address",
                "127.0.0.1",
                "--http-01-port",
                $"{Http.Port}",
                "-d",
                "shop.example.com",
                "-d",
                "www.example.com",
                "--config-dir",
                At("certbot"),
                "--work-dir",
                At("work"),
                "--logs-dir",
                At("logs"),
            ],
            new() { ["REQUESTS_CA_BUNDLE"] = Write("root.pem", Ca.RootPem) }
        );

        Assert.Contains(
            "DNS:www.example.com",
            await OpenSsl.VerifyAsync(At("certbot/live/shop.example.com"), At("root.pem"))
        );
    }

    private Child Lego(params string[] arguments) =>
        Own(
            new Child(
                "lego",
                [
                    "--server",
                    Ca.DirectoryUrl.AbsoluteUri,
                    "--accept-tos",
                    "--email",
                    "ops@example.com",
                    "--path",
                    At("lego"),
                    "--domains",
                    "shop.example.com",
                    .. arguments,
                ],
                new() { ["LEGO_CA_CERTIFICATES"] = Write("root.pem", Ca.RootPem) }
            )
        );
}
