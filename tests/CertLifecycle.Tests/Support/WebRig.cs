using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Tests.Support;

/// <summary>A rig whose applications are real Kestrel servers, on the ports at which its CA validates.</summary>
public abstract class WebRig : Rig
{
    /// <summary>The serial number that a port serves for a name, or null if the handshake fails.</summary>
    internal static async Task<string> ServedAsync(int port, string name)
    {
        using var client = new TcpClient(AddressFamily.InterNetwork);
        try
        {
            await client.ConnectAsync(IPAddress.Loopback, port);
            await using var tls = new SslStream(client.GetStream());
            await tls.AuthenticateAsClientAsync(Trusting(name));
            return tls.RemoteCertificate.GetSerialNumberString();
        }
        catch (Exception exception) when (exception is IOException or AuthenticationException or SocketException)
        {
            return null;
        }
    }

    internal static HttpClient ClientFor(int port) =>
        new(
            new SocketsHttpHandler
            {
                UseProxy = false,
                AllowAutoRedirect = false,
                UseCookies = false,
                SslOptions = Trusting(null),
                ConnectCallback = async (_, token) =>
                {
                    var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
                    await socket.ConnectAsync(IPAddress.Loopback, port, token);
                    return new NetworkStream(socket, ownsSocket: true);
                },
            }
        );

    internal Task<string> ServedAsync(string name) => ServedAsync(Tls.Port, name);

    internal Task UntilServedAsync(string name, int? port = null) =>
        Tools.EventuallyAsync(async () => await ServedAsync(port ?? Tls.Port, name) is not null, () => Log);

    internal string SerialOf(string name) =>
        Ca.Certificates.Last(certificate => certificate.Names.Contains(name)).SerialNumber;

    internal WebApplication Build(Action<ICertLifecycleBuilder> build, Action<WebApplicationBuilder> host = null)
    {
        var builder = WebApplication.CreateSlimBuilder(new WebApplicationOptions { ContentRootPath = Folder });
        builder.WebHost.UseKestrelHttpsConfiguration().UseUrls($"http://{Http}", $"https://{Tls}");
        builder.Logging.ClearProviders().AddFilter("Microsoft", LogLevel.Warning).AddProvider(new Recorder(Logs));
        builder.Services.AddSingleton<TimeProvider>(Clock);
        build(AddEngine(builder.Services));
        host?.Invoke(builder);
        var application = Own(builder.Build());
        Services = application.Services;
        return application;
    }

    internal async Task<WebApplication> RunAsync(
        Action<ICertLifecycleBuilder> build,
        Action<WebApplicationBuilder> host = null,
        Action<WebApplication> map = null
    )
    {
        var application = Build(build, host);
        map?.Invoke(application);
        application.MapGet("/hello", (HttpContext context) => $"{context.Request.Protocol} {context.Connection.Id}");
        await application.StartAsync();
        Own(new Stopper(application));
        return application;
    }

    [System.Diagnostics.CodeAnalysis.SuppressMessage(
        "Security",
        "CA5359",
        Justification = "The tests judge the certificate by its serial number."
    )]
    internal static SslClientAuthenticationOptions Trusting(string name) =>
        new()
        {
            TargetHost = name,
            AllowTlsResume = false,
            RemoteCertificateValidationCallback = (_, _, _, _) => true,
            CertificateChainPolicy = new()
            {
                DisableCertificateDownloads = true,
                RevocationMode = X509RevocationMode.NoCheck,
                TrustMode = X509ChainTrustMode.CustomRootTrust,
            },
        };

    private sealed class Stopper(WebApplication application) : IAsyncDisposable
    {
        public ValueTask DisposeAsync() => new(application.StopAsync());
    }
}
