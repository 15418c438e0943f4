using System.Buffers;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Web;

/// <summary>The host's own TLS settings hold beside automatic HTTPS. The client is curl, on OpenSSL.</summary>
public sealed class HostTlsSettingsTests : WebRig
{
    private const string Name = "app.example.com";
    private const string Refused = "refused";
    private const string GoodClient = "--cert pki/cert.pem --key pki/key.pem";
    private const string OtherClient = "--cert pki/other.pem --key pki/other.key";

    private Pki _pki;

    public enum Declared
    {
        ByUrls,
        InConfiguration,
        InConfigurationWithSniForAnotherName,
        InConfigurationLoadedEarly,
        WithUseHttps,
        WithUseAutomaticHttps,
        WithUseAutomaticHttpsInEndpointDefaults,
        BesideEndpointDefaults,
    }

    public static TheoryData<Declared> EveryWay => [.. Enum.GetValues<Declared>()];

    public static MatrixTheoryData<Declared, bool> EveryWayAndOrder => new(Enum.GetValues<Declared>(), [true, false]);

    public override async ValueTask InitializeAsync()
    {
        QuickRun.SkipUnlessSmallTool("curl");
        _pki = await Pki.MakeAsync(At("pki"));
        await _pki.IssueAsync("other.pem", "other.key");
    }

    [Theory]
    [MemberData(nameof(EveryWayAndOrder))]
    public async Task HttpsDefaultsInCode_Hold(Declared endpoint, bool kestrelIsConfiguredFirst)
    {
        await StartAsync(
            host =>
            {
                host.WebHost.ConfigureKestrel(kestrel => kestrel.ConfigureHttpsDefaults(RequireTheGoodClientOnTls13));
                Declare(host, endpoint);
            },
            kestrelIsConfiguredFirst
        );

        await AssertOnlyTheGoodClientIsServedAsync();
        Assert.Equal(HealthStatus.Healthy, (await CheckHealthAsync()).Status);
    }

    [Theory]
    [MemberData(nameof(EveryWay))]
    public async Task EndpointDefaultsInConfiguration_Hold(Declared endpoint)
    {
        await StartAsync(host =>
        {
            host.Configuration["Kestrel:EndpointDefaults:ClientCertificateMode"] = "RequireCertificate";
            host.Configuration["Kestrel:EndpointDefaults:SslProtocols:0"] = "Tls13";
            host.WebHost.ConfigureKestrel(kestrel => kestrel.ConfigureHttpsDefaults(TrustTheGoodClient));
            Declare(host, endpoint);
        });

        await AssertOnlyTheGoodClientIsServedAsync();
    }

    [Theory]
    [InlineData(Declared.InConfiguration)]
    [InlineData(Declared.InConfigurationWithSniForAnotherName)]
    [InlineData(Declared.InConfigurationLoadedEarly)]
    [InlineData(Declared.WithUseAutomaticHttpsInEndpointDefaults)]
    public async Task TheSettingsOfOneConfiguredEndpoint_Hold(Declared endpoint)
    {
        await StartAsync(host =>
        {
            host.Configuration["Kestrel:Endpoints:Secure:ClientCertificateMode"] = "RequireCertificate";
            host.Configuration["Kestrel:Endpoints:Secure:SslProtocols:0"] = "Tls13";
            host.WebHost.ConfigureKestrel(kestrel => kestrel.ConfigureHttpsDefaults(TrustTheGoodClient));
            Declare(host, endpoint);
        });

        await AssertOnlyTheGoodClientIsServedAsync();
    }

    [Fact]
    public async Task HttpsDefaultsSetAfterUseAutomaticHttps_Hold()
    {
        await StartWithKestrelAsync(kestrel =>
        {
            kestrel.Listen(Tls, listen => listen.UseAutomaticHttps());
            kestrel.ConfigureHttpsDefaults(RequireTheGoodClientOnTls13);
        });

        await AssertOnlyTheGoodClientIsServedAsync();
    }

    [Fact]
    public async Task HttpsDefaultsReplacedForLaterEndpoints_StillHoldForTheEarlierOne()
    {
        await StartWithKestrelAsync(kestrel =>
        {
            kestrel.ConfigureHttpsDefaults(RequireTheGoodClientOnTls13);
            kestrel.Listen(Tls, listen => listen.UseAutomaticHttps());
            kestrel.ConfigureHttpsDefaults(_ => { });
        });

        await AssertOnlyTheGoodClientIsServedAsync();
    }

    [Fact]
    public async Task AnSniSectionForAManagedName_KeepsItsSettings()
    {
        await StartAsync(host =>
        {
            host.Configuration[$"Kestrel:Endpoints:Secure:Sni:{Name}:ClientCertificateMode"] = "RequireCertificate";
            host.Configuration[$"Kestrel:Endpoints:Secure:Sni:{Name}:SslProtocols:0"] = "Tls13";
            host.WebHost.ConfigureKestrel(kestrel => kestrel.ConfigureHttpsDefaults(TrustTheGoodClient));
            Declare(host, Declared.InConfigurationWithSniForAnotherName);
        });

        await AssertOnlyTheGoodClientIsServedAsync();
        Assert.Equal((await _pki.ReadAsync()).Certificate.SerialNumber, await ServedAsync("www.example.com"));
        Assert.Null(await ServedAsync("unknown.example.com"));
    }

    [Fact]
    public async Task AnEndpointThatAReloadAdds_IsServedWithItsSettings()
    {
        var application = await StartAsync(host =>
        {
            host.Configuration["Kestrel:Endpoints:First:Url"] = $"https://127.0.0.1:{Tools.FreePort()}";
            host.Configuration["Kestrel:Endpoints:Plain:Url"] = $"http://{Http}";
            host.WebHost.ConfigureKestrel(kestrel => kestrel.ConfigureHttpsDefaults(RequireTheGoodClientOnTls13));
        });

        application.Configuration["Kestrel:Endpoints:Secure:Url"] = $"https://{Tls}";
        ((Microsoft.Extensions.Configuration.IConfigurationRoot)application.Configuration).Reload();

        await Tools.EventuallyAsync(async () => await CurlAsync(GoodClient) != Refused, () => Log);
        await AssertOnlyTheGoodClientIsServedAsync();
    }

    [Theory]
    [MemberData(nameof(EveryWay))]
    public async Task TheHostsCallbacks_AreCalled(Declared endpoint)
    {
        var authentications = 0;
        await StartAsync(host =>
        {
            host.WebHost.ConfigureKestrel(kestrel =>
                kestrel.ConfigureHttpsDefaults(https =>
                    https.OnAuthenticate = (_, ssl) =>
                    {
                        Interlocked.Increment(ref authentications);
                        ssl.EnabledSslProtocols = SslProtocols.Tls13;
                    }
                )
            );
            Declare(host, endpoint);
        });
        var before = authentications;

        Assert.Equal("HTTP/2 nobody", await CurlAsync());
        Assert.Equal(before + 1, authentications);
        Assert.Equal(Refused, await CurlAsync("--tls-max 1.2"));
    }

    [Theory]
    [InlineData(Declared.WithUseHttps)]
    [InlineData(Declared.WithUseAutomaticHttps)]
    public async Task TheClientHelloCallback_GetsTheRecord(Declared endpoint)
    {
        byte[] record = null;
        await StartAsync(host =>
        {
            host.WebHost.ConfigureKestrel(kestrel =>
                kestrel.ConfigureHttpsDefaults(https =>
                {
                    https.TlsClientHelloBytesCallback = (_, bytes) => record = bytes.ToArray();
                    https.HandshakeTimeout = TimeSpan.FromHours(1);
                })
            );
            Declare(host, endpoint);
        });

        Assert.Equal("HTTP/2 nobody", await CurlAsync());
        Assert.Equal(0x16, record[0]);
        Assert.Equal(record.Length - 5, (record[3] << 8) + record[4]);
    }

    [Theory]
    [MemberData(nameof(EveryWay))]
    public async Task ADelayedClientCertificate_IsAskedForLater(Declared endpoint)
    {
        await StartAsync(host =>
        {
            host.WebHost.ConfigureKestrel(kestrel =>
                kestrel.ConfigureHttpsDefaults(https =>
                {
                    https.ClientCertificateMode = ClientCertificateMode.DelayCertificate;
                    TrustTheGoodClient(https);
                })
            );
            Declare(host, endpoint);
        });

        Assert.Equal("HTTP/1.1 CN=shop.example.com", await CurlAsync($"--http1.1 {GoodClient}"));
        Assert.Equal("HTTP/1.1 nobody", await CurlAsync("--http1.1"));
    }

    [Fact]
    public async Task AValidationCallbackOfTheEndpoint_CannotWaiveARequiredCertificate()
    {
        await StartWithKestrelAsync(kestrel =>
        {
            kestrel.ConfigureHttpsDefaults(https =>
                https.ClientCertificateMode = ClientCertificateMode.RequireCertificate
            );
            kestrel.Listen(Tls, listen =>
                listen.UseAutomaticHttps(ssl =>
                    ssl.RemoteCertificateValidationCallback = (_, certificate, _, _) =>
                        certificate?.Subject != "CN=other.example.com"
                )
            );
        });

        Assert.Equal("HTTP/2 CN=shop.example.com", await CurlAsync(GoodClient));
        Assert.Equal(Refused, await CurlAsync(OtherClient));
        Assert.Equal(Refused, await CurlAsync());
    }

    [Fact]
    public async Task AHandshakeCallbackOfTheHost_KeepsItsSettingsAndItsCertificateForOtherNames()
    {
        using var own = X509Certificate2.CreateFromPemFile(_pki.At("cert.pem"), _pki.At("key.pem"));
        var shared = new SslServerAuthenticationOptions
        {
            ServerCertificate = own,
            EnabledSslProtocols = SslProtocols.Tls13,
        };
        await StartWithKestrelAsync(kestrel =>
            kestrel.Listen(Tls, listen =>
                listen.UseHttps(new TlsHandshakeCallbackOptions { OnConnection = _ => new(shared) })
            )
        );

        Assert.Equal(SerialOf(Name), await ServedAsync(Name));
        Assert.Equal(own.SerialNumber, await ServedAsync("www.example.com"));
        Assert.Equal(Refused, await CurlAsync("--tls-max 1.2"));
    }

    [Fact]
    public async Task AnEndpointThatRefusesTheManagedNames_ShowsInHealth()
    {
        await StartWithKestrelAsync(kestrel =>
            kestrel.Listen(Tls, listen =>
                listen.UseHttps(
                    new TlsHandshakeCallbackOptions
                    {
                        OnConnection = _ => throw new AuthenticationException("Not here."),
                    }
                )
            )
        );

        Assert.Null(await ServedAsync(Name));

        var health = await CheckHealthAsync();
        Assert.Equal(HealthStatus.Degraded, health.Status);
        Assert.Contains($"{Tls}", health.Description);
        Assert.Contains("Call UseAutomaticHttps()", Log);
    }

    [Fact]
    public async Task AHeaderThatAConfiguredEndpointReadsBeforeTheHandshake_ShowsInHealth()
    {
        await StartAsync(host =>
        {
            Declare(host, Declared.InConfiguration);
            host.WebHost.ConfigureKestrel(kestrel =>
                kestrel.ConfigurationLoader.Endpoint("Secure", endpoint => endpoint.ListenOptions.Use(SkipHeader))
            );
        });

        await Assert.ThrowsAnyAsync<IOException>(ServedBehindHeaderAsync);

        Assert.Equal(HealthStatus.Degraded, (await CheckHealthAsync()).Status);
    }

    [Fact]
    public async Task AHeaderBeforeUseHttps_IsNoObstacle()
    {
        await StartWithKestrelAsync(kestrel => kestrel.Listen(Tls, listen =>
            {
                listen.Use(SkipHeader);
                listen.UseHttps();
            }));

        Assert.Equal(SerialOf(Name), await ServedBehindHeaderAsync());
    }

    [Fact]
    public async Task TlsSetUpTwiceOnOneEndpoint_StopsTheStart()
    {
        var error = await Assert.ThrowsAsync<InvalidOperationException>(() =>
            StartWithKestrelAsync(kestrel => kestrel.Listen(Tls, listen => listen.UseHttps().UseAutomaticHttps()))
        );

        Assert.Contains("Keep one of the calls", error.Message);
    }

    [Fact]
    public async Task AnSniSectionThatUseAutomaticHttpsWouldHide_StopsTheStart()
    {
        var error = await Assert.ThrowsAsync<InvalidOperationException>(() =>
            StartAsync(host =>
            {
                host.Configuration[$"Kestrel:Endpoints:Secure:Sni:{Name}:ClientCertificateMode"] = "RequireCertificate";
                Declare(host, Declared.WithUseAutomaticHttpsInEndpointDefaults);
            })
        );

        Assert.Contains("Kestrel:Endpoints:Secure:Sni", error.Message);
    }

    private static ConnectionDelegate SkipHeader(ConnectionDelegate next) =>
        async connection =>
        {
            var read = await connection.Transport.Input.ReadAtLeastAsync(7);
            connection.Transport.Input.AdvanceTo(read.Buffer.GetPosition(7));
            await next(connection);
        };

    private async Task<string> ServedBehindHeaderAsync()
    {
        using var client = new TcpClient("127.0.0.1", Tls.Port);
        client.GetStream().Write("PROXY\r\n"u8);
        await using var tls = new SslStream(client.GetStream());
        await tls.AuthenticateAsClientAsync(Trusting(Name));
        return tls.RemoteCertificate.GetSerialNumberString();
    }

    private void TrustTheGoodClient(HttpsConnectionAdapterOptions https) =>
        https.ClientCertificateValidation = (certificate, _, _) => certificate.Thumbprint == _pki.Thumbprint();

    private void RequireTheGoodClientOnTls13(HttpsConnectionAdapterOptions https)
    {
        https.ClientCertificateMode = ClientCertificateMode.RequireCertificate;
        https.SslProtocols = SslProtocols.Tls13;
        TrustTheGoodClient(https);
    }

    private void Declare(WebApplicationBuilder host, Declared endpoint)
    {
        switch (endpoint)
        {
            case Declared.InConfiguration:
                host.Configuration["Kestrel:Endpoints:Secure:Url"] = $"https://{Tls}";
                break;
            case Declared.InConfigurationWithSniForAnotherName:
                Declare(host, Declared.InConfiguration);
                host.Configuration["Kestrel:Endpoints:Secure:Sni:www.example.com:Certificate:Path"] = _pki.At(
                    "fullchain.pem"
                );
                host.Configuration["Kestrel:Endpoints:Secure:Sni:www.example.com:Certificate:KeyPath"] = _pki.At(
                    "key.pem"
                );
                break;
            case Declared.InConfigurationLoadedEarly:
                // Any call of UseHttps() makes Kestrel read its configuration at once.
                Declare(host, Declared.InConfigurationWithSniForAnotherName);
                host.WebHost.ConfigureKestrel(kestrel =>
                    kestrel.Listen(Tls.Address, Tools.FreePort(), listen => listen.UseHttps())
                );
                break;
            case Declared.WithUseHttps:
                host.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(Tls, listen => listen.UseHttps()));
                break;
            case Declared.WithUseAutomaticHttps:
                host.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(Tls, listen => listen.UseAutomaticHttps()));
                break;
            case Declared.WithUseAutomaticHttpsInEndpointDefaults:
                Declare(host, Declared.InConfiguration);
                host.WebHost.ConfigureKestrel(kestrel =>
                    kestrel.ConfigureEndpointDefaults(listen => listen.UseAutomaticHttps())
                );
                break;
            case Declared.BesideEndpointDefaults:
                host.WebHost.ConfigureKestrel(kestrel =>
                    kestrel.ConfigureEndpointDefaults(listen => listen.DisableAltSvcHeader = true)
                );
                break;
        }
    }

    private Task<WebApplication> StartWithKestrelAsync(Action<KestrelServerOptions> configure) =>
        StartAsync(host => host.WebHost.ConfigureKestrel(configure));

    private async Task<WebApplication> StartAsync(
        Action<WebApplicationBuilder> configure,
        bool kestrelIsConfiguredFirst = false
    )
    {
        Ca.Options.Validation = TestValidation.PreApproved;
        var application = await RunAsync(
            _ => { },
            host =>
            {
                if (kestrelIsConfiguredFirst)
                    configure(host);
                host.Services.AddCertLifecycle().AddAutomaticHttps(Name);
                if (!kestrelIsConfiguredFirst)
                    configure(host);
            },
            application => application.MapGet("/client", DescribeClientAsync)
        );

        var selector = Services.GetRequiredService<ICertificateSelector>();
        await Tools.EventuallyAsync(async () => await selector.SelectAsync(Name) is not null, () => Log);
        await Tools.EventuallyAsync(async () => (await CheckHealthAsync()).Status == HealthStatus.Healthy, () => Log);
        Write("root.pem", Ca.RootPem);
        return application;
    }

    private static async Task DescribeClientAsync(HttpContext context)
    {
        var certificate = await context.Connection.GetClientCertificateAsync();
        await context.Response.WriteAsync($"{context.Request.Protocol} {certificate?.Subject ?? "nobody"}");
    }

    private Task<HealthCheckResult> CheckHealthAsync() =>
        Services.GetRequiredService<CertLifecycleHealthCheck>().CheckHealthAsync(new());

    // curl trusts the test CA's root alone, so an answer also shows that the whole chain was sent.
    private async Task<string> CurlAsync(string arguments = "")
    {
        var target = $"--noproxy '*' --resolve {Name}:{Tls.Port}:127.0.0.1 https://{Name}:{Tls.Port}/client";
        return (await ShellAsync($"curl --silent --cacert root.pem {arguments} {target} || echo {Refused}")).Trim();
    }

    private async Task AssertOnlyTheGoodClientIsServedAsync()
    {
        Assert.Equal("HTTP/2 CN=shop.example.com", await CurlAsync(GoodClient));
        Assert.Equal(Refused, await CurlAsync());
        Assert.Equal(Refused, await CurlAsync(OtherClient));
        Assert.Equal(Refused, await CurlAsync($"--tls-max 1.2 {GoodClient}"));
    }
}
