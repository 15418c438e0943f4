using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>A stored certificate that is opened for TLS at its first handshake.</summary>
internal sealed class ServedCertificate(StoredCertificate stored, IssuedCertificate withKey) : IDisposable
{
    private static readonly TimeSpan MaxClockSkew = TimeSpan.FromMinutes(5);

    private readonly Lazy<SslStreamCertificateContext> _context = new(() => Open(withKey));
    private readonly DateTimeOffset _notBefore = stored.Record.Facts.NotBefore;
    private readonly DateTimeOffset _notAfter = stored.Record.Facts.ValidUntil;
    private readonly bool _isRevoked = stored.Record.Facts.RevokedAt is not null;

    public string Version { get; } = stored.Version;

    public IReadOnlyList<string> Names { get; } =
        stored.Record.Facts.IsForeign
            ? [.. withKey.Names.Select(name => name.Value)]
            : stored.Record.Facts.Request.Names;

    /// <summary>False if its renewal is gone, paused or retired, or no longer wants its names.</summary>
    public bool IsActive { get; set; }

    /// <summary>A client has been given it, or the certificate that it replaced.</summary>
    public bool WasHandedOut { get; set; }

    public IssuedCertificate Certificate => withKey;

    public SslStreamCertificateContext Context => _context.Value;

    public bool IsExpired(DateTimeOffset now) => _notAfter <= now;

    public bool IsGood(DateTimeOffset now) => !_isRevoked && !IsExpired(now) && _notBefore <= now + MaxClockSkew;

    /// <summary>A good one beats one that is not, then an active renewal's wins, and then the one that ends later.</summary>
    public bool IsBetterThan(ServedCertificate other, DateTimeOffset now)
    {
        if (IsGood(now) != other.IsGood(now))
            return IsGood(now);

        return IsActive != other.IsActive ? IsActive : _notAfter > other._notAfter;
    }

    public void Dispose()
    {
        if (_context.IsValueCreated)
            _context.Value.TargetCertificate.Dispose();
    }

    private static SslStreamCertificateContext Open(IssuedCertificate certificate)
    {
        var leaf = certificate.ToX509Certificate();
        X509Certificate2Collection issuers =
        [
            .. certificate.FullChain.Skip(1).Select(der => X509CertificateLoader.LoadCertificate(der.Span)),
        ];
        var context = SslStreamCertificateContext.Create(leaf, issuers, offline: true);

        if (issuers.All(issuer => IsSelfIssued(issuer) || Sends(context, issuer)))
            return context;

        // The framework has ended the chain at one of the machine's roots, and so left out a cross-certificate. Any
        // other list of roots prevents that. Unless a chain policy is set, that list is also used to judge client
        // certificates, so it holds only the leaf, which can vouch for none.
        var trust = SslCertificateTrust.CreateForX509Collection([
            X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span),
        ]);
        return SslStreamCertificateContext.Create(leaf, issuers, offline: true, trust);
    }

    private static bool IsSelfIssued(X509Certificate2 certificate) => certificate.Subject == certificate.Issuer;

    private static bool Sends(SslStreamCertificateContext context, X509Certificate2 issuer) =>
        context.IntermediateCertificates.Any(sent => sent.Thumbprint == issuer.Thumbprint);
}
