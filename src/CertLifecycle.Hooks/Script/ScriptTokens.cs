using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Hooks;

/// <summary>The values of the tokens in a script hook's parameters, for one run.</summary>
internal sealed class ScriptTokens(DeliveryContext context, HookFiles files)
{
    // simple-acme also accepts these as {0} to {7}.
    private static readonly string[] Numbered =
    [
        "CertCommonName",
        "CachePassword",
        "CacheFile",
        "StorePath",
        "CertFriendlyName",
        "CertThumbprint",
        "CacheFolder",
        "RenewalId",
    ];

    /// <summary>The password of the temporary PKCS#12 file that <c>{CacheFile}</c> names.</summary>
    public string CachePassword { get; } = RandomNumberGenerator.GetHexString(32);

    /// <summary>Returns null for a token that is not known.</summary>
    public string? Resolve(string token)
    {
        var certificate = context.Certificate;
        var previous = context.PreviousCertificate;
        var firstOutput = context.Outputs is [var first, ..] ? first : null;
        var name = token is [>= '0' and <= '7'] ? Numbered[token[0] - '0'] : token;

        return name.ToUpperInvariant() switch
        {
            "CERTCOMMONNAME" => CommonName(certificate) ?? context.MainName,
            "CERTFRIENDLYNAME" => context.FriendlyName,
            "CERTTHUMBPRINT" => certificate.Thumbprint,
            "CERTSERIAL" => certificate.SerialNumber,
            "CERTSUBJECT" => certificate.Subject,
            "CERTISSUER" => certificate.Issuer,
            "OLDCERTCOMMONNAME" => previous is null ? "" : CommonName(previous) ?? FirstName(previous),
            "OLDCERTFRIENDLYNAME" => previous is null ? "" : context.FriendlyName,
            "OLDCERTTHUMBPRINT" => previous?.Thumbprint ?? "",
            "RENEWALID" => context.RenewalId,
            "EVENT" => HookVariables.NameOf(context.Event),
            "CACHEPASSWORD" => CachePassword,
            "CACHEFILE" => WriteCacheFile() ?? "",
            "CACHEFOLDER" => Path.GetDirectoryName(WriteCacheFile()) ?? "",
            "STOREPATH" => firstOutput is null ? "" : StorePath(firstOutput),
            "STORETYPE" => StoreType(firstOutput?.Kind),
            _ => null,
        };
    }

    private static string? CommonName(IssuedCertificate certificate)
    {
        using var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);

        // Without a common name, GetNameInfo would fall back on other parts of the certificate.
        var name = leaf.GetNameInfo(X509NameType.SimpleName, forIssuer: false);
        var hasCommonName = !string.IsNullOrEmpty(name) && leaf.Subject.Contains("CN=", StringComparison.Ordinal);
        return hasCommonName ? name : null;
    }

    private static string FirstName(IssuedCertificate certificate) =>
        certificate.Names is [var name, ..] ? name.Value : "";

    private static string StorePath(SinkOutput output) =>
        output.Kind == SinkOutput.WindowsStore
            ? output.Location.Split('\\')[^1]
            : Path.GetDirectoryName(output.Location) ?? "";

    private static string StoreType(string? kind) =>
        kind switch
        {
            null => "",
            SinkOutput.WindowsStore => "CertificateStore",
            SinkOutput.Pkcs12 => "PfxFile",
            SinkOutput.Pkcs12PerHost => "CentralSsl",
            _ when kind.StartsWith("pem-", StringComparison.Ordinal) => "PemFiles",
            _ => kind,
        };

    private string? WriteCacheFile() =>
        context.Certificate.HasPrivateKey ? files.Put("certificate.pfx", ExportPkcs12) : null;

    // The legacy encryption is the one that every version of Windows can import.
    private byte[] ExportPkcs12() =>
        new Pkcs12Writer(CachePassword, isLegacy: true).Add(context.Certificate, context.FriendlyName).Encode();
}
