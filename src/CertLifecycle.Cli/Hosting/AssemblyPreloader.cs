using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Cli;

/// <summary>
/// Loads the cryptography and HTTP libraries on a second core, while the first parses the command line. It touches no
/// file of ours and no network.
/// </summary>
internal static class AssemblyPreloader
{
    public static void Start() => new Thread(Load) { IsBackground = true }.Start();

    private static void Load()
    {
        try
        {
            LoadCryptography();
            LoadHttps();
        }
        catch (Exception)
        {
            // The handshake in LoadHttps always fails, and the enrollment itself reports whatever else is wrong.
        }
    }

    private static void LoadCryptography()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=unused", key, HashAlgorithmName.SHA256);
        using var certificate = request.CreateSelfSigned(DateTimeOffset.UnixEpoch, DateTimeOffset.UnixEpoch.AddDays(1));

        using var chain = new X509Chain();
        chain.ChainPolicy.RevocationMode = X509RevocationMode.NoCheck;
        chain.ChainPolicy.DisableCertificateDownloads = true;
        chain.Build(certificate);
    }

    // Starts a TLS handshake over a memory stream. It fails when it reads the server's answer.
    private static void LoadHttps()
    {
        var handler = new SocketsHttpHandler { UseProxy = false, ConnectCallback = (_, _) => new(new MemoryStream()) };
        using var client = new HttpMessageInvoker(handler);
        using var request = new HttpRequestMessage(HttpMethod.Get, "https://localhost/");
        using var response = client.SendAsync(request, CancellationToken.None).GetAwaiter().GetResult();
    }
}
