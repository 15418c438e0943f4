using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Tests.Support;

/// <summary>
/// Certificates that openssl and keytool make in a folder: root.pem, ca.pem, and cert.pem with key.pem.
/// </summary>
internal sealed class Pki(string folder)
{
    public static async Task<Pki> MakeAsync(
        string folder,
        string key = "ec",
        string names = "DNS:www.example.com,DNS:shop.example.com",
        int days = 90
    )
    {
        var pki = new Pki(Directory.CreateDirectory(folder).FullName);
        await pki.ShellAsync(
            """
            ec='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'
            openssl req -x509 $ec -subj '/CN=Outside root' -days 900 -keyout root.key -out root.pem
            openssl req -x509 $ec -subj '/CN=Outside CA' -days 800 -keyout ca.key -out ca.pem -CA root.pem -CAkey root.key
            """
        );
        await pki.IssueAsync("cert.pem", "key.pem", key, names, days);
        await pki.ShellAsync("cat cert.pem ca.pem > fullchain.pem");
        return pki;
    }

    public string At(string name) => Path.Combine(folder, name);

    public string Read(string name) => File.ReadAllText(At(name));

    public string Thumbprint(string name = "cert.pem") => X509Certificate2.CreateFromPem(Read(name)).Thumbprint;

    public Task<string> ShellAsync(string script) => Tools.ShellAsync(script, folder);

    public Task IssueAsync(
        string certificate,
        string keyFile,
        string key = "ec",
        string names = "DNS:other.example.com",
        int days = 90
    ) =>
        ShellAsync(
            $"openssl req -x509 -newkey {(key == "ec" ? "ec -pkeyopt ec_paramgen_curve:P-256" : key)} -nodes -subj /CN={names.Split(':')[^1]} -days {days} -keyout {keyFile} -out {certificate}"
                + $" -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName={names}"
        );

    public Task<ExistingCertificate> ReadAsync(
        string name = "fullchain.pem",
        string key = null,
        string password = null,
        string alias = null,
        string keyPassword = null,
        string chain = null
    ) =>
        CertificateReader.ReadAsync(
            At(name),
            new()
            {
                KeyPath = key is null ? null : At(key),
                ChainPath = chain is null ? null : At(chain),
                Password = password,
                Alias = alias,
                KeyPassword = keyPassword,
            }
        );
}
