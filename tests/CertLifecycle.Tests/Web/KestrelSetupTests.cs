using System.Net.Security;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;

namespace CertLifecycle.Tests.Web;

/// <summary>Applications that have a setup of their own, or change it between starts.</summary>
public sealed class KestrelSetupTests : WebRig
{
    [Theory]
    [InlineData("Kestrel:Certificates:Default")]
    [InlineData("Kestrel:Endpoints:Secure:Sni:*:Certificate")]
    public async Task ACertificateInKestrelsConfiguration_StillServesOtherNames(string section)
    {
        var pki = await Pki.MakeAsync(At("pki"));
        await RunAsync(
            builder => builder.AddAutomaticHttps("new.example.com"),
            host =>
            {
                host.Configuration["Kestrel:Endpoints:Plain:Url"] = $"http://{Http}";
                host.Configuration["Kestrel:Endpoints:Secure:Url"] = $"https://{Tls}";
                host.Configuration[$"{section}:Path"] = pki.At("fullchain.pem");
                host.Configuration[$"{section}:KeyPath"] = pki.At("key.pem");
            }
        );
        await Tools.EventuallyAsync(
            async () =>
                Ca.Certificates.Count > 0 && await ServedAsync("new.example.com") == SerialOf("new.example.com"),
            () => Log
        );
        Assert.Equal((await pki.ReadAsync()).Certificate.SerialNumber, await ServedAsync("shop.example.com"));
    }

    [Fact]
    public async Task AnOwnOnAuthenticate_AndAHeaderBeforeTheHandshake_BothWork()
    {
        var proxied = Tools.FreePort();
        await RunAsync(
            builder => builder.AddAutomaticHttps("shop.example.com"),
            host =>
                host.WebHost.ConfigureKestrel(kestrel =>
                {
                    kestrel.Listen(Tls, listen => listen.UseHttps(https => https.OnAuthenticate = (_, _) => { }));
                    kestrel.Listen(Tls.Address, proxied, listen =>
                    {
                        listen.Use(
                            (ConnectionDelegate next) =>
                                async connection =>
                                {
                                    var read = await connection.Transport.Input.ReadAtLeastAsync(7);
                                    connection.Transport.Input.AdvanceTo(read.Buffer.GetPosition(7));
                                    await next(connection);
                                }
                        );
                        listen.UseAutomaticHttps();
                    });
                })
        );
        await UntilServedAsync("shop.example.com");

        using var client = new TcpClient("127.0.0.1", proxied);
        client.GetStream().Write("PROXY\r\n"u8);
        await using var tls = new SslStream(client.GetStream());
        await tls.AuthenticateAsClientAsync(Trusting("shop.example.com"), TestContext.Current.CancellationToken);
        Assert.Equal(SerialOf("shop.example.com"), tls.RemoteCertificate.GetSerialNumberString());
    }

    [Fact]
    public async Task NamesFromRunTime_FollowNewSettings_AndAFormerFixedNameGoesOnOnDemand()
    {
        var first = await RunAsync(builder => builder.AddAutomaticHttps("fixed.example.com"));
        await Services.GetRequiredService<IAutomaticHttps>().AddNameAsync("added.example.com");
        await UntilServedAsync("added.example.com");
        await UntilServedAsync("fixed.example.com");
        await first.StopAsync();

        await RunAsync(builder =>
            builder.AddAutomaticHttps(https =>
            {
                https.ConfigureCertificate = (_, certificate) => certificate.WithKey(KeyType.P384);
                https.AllowOnDemand = (_, _) => new(true);
            })
        );
        await Tools.EventuallyAsync(
            async () => (await Manager.GetCertificateAsync("https-added.example.com")).KeyType == KeyType.P384,
            () => Log
        );

        var old = SerialOf("fixed.example.com");
        Clock.Advance(TimeSpan.FromDays(85));
        await Tools.EventuallyAsync(
            async () => await ServedAsync("fixed.example.com") is { } served && served != old,
            () => Log
        );
    }
}
