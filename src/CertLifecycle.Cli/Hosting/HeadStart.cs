using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Cli;

/// <summary>
/// Has a second core load what an order will need, while the first parses the command line. It touches no file of ours
/// and no network.
/// </summary>
internal static class HeadStart
{
    public static void Begin() => new Thread(Load) { IsBackground = true }.Start();

    private static void Load()
    {
        try
        {
            using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
            using var certificate = new CertificateRequest("CN=unused", key, HashAlgorithmName.SHA256).CreateSelfSigned(
                DateTimeOffset.UnixEpoch,
                DateTimeOffset.UnixEpoch.AddDays(1)
            );
            using var chain = new X509Chain
            {
                ChainPolicy = { RevocationMode = X509RevocationMode.NoCheck, DisableCertificateDownloads = true },
            };
            chain.Build(certificate);

            // A handshake with nobody, which ends where the answer would be read.
            using var client = new HttpMessageInvoker(
                new SocketsHttpHandler { UseProxy = false, ConnectCallback = (_, _) => new(new MemoryStream()) }
            );
            using var request = new HttpRequestMessage(HttpMethod.Get, "https://localhost/");
            client.SendAsync(request, CancellationToken.None).GetAwaiter().GetResult().Dispose();
        }
        catch (Exception)
        {
            // That handshake always fails, and the order itself reports whatever else is wrong.
        }
    }
}
