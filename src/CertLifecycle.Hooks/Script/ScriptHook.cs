using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Hooks;

/// <summary>The <c>script</c> hook, with the arguments of Horizon's client or the tokens of simple-acme.</summary>
internal sealed class ScriptHook : DeployingHook
{
    public const string Type = "script";
    private const string HorizonParameters = "{CertSerial} {CertThumbprint} {CertSubject} {CertIssuer}";

    // simple-acme also knows these by their numbers.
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

    private readonly ScriptCall _call;
    private readonly HookProcess _process;

    public ScriptHook(StepSettings settings, IServiceProvider services)
        : base(settings)
    {
        var parameters = settings.GetString("parameters") ?? HorizonParameters;
        if (ScriptParameters.Check(parameters) is { } problem)
            settings.ReportProblem("parameters", problem);
        if (!settings.Contains("path"))
            settings.ReportProblem("path", "is missing.");
        _call = new ScriptCall(settings.GetPath("path") ?? "", parameters, settings.GetString("interpreter"));
        _process = new HookProcess(settings, defaultSeconds: 600, maxSeconds: 3600, services);
    }

    public override async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        using var files = new HookFiles(context);
        var password = RandomNumberGenerator.GetHexString(32);
        var start = await _call.PrepareAsync(token => Resolve(token, context, files, password), cancellationToken);
        HookVariables.Set(start.Environment, context, files);
        await _process.RunAsync(
            start,
            context,
            [password, .. ScriptParameters.SecretsIn(_call.Parameters)],
            cancellationToken
        );
    }

    private static string? Resolve(string token, DeliveryContext context, HookFiles files, string password)
    {
        var certificate = context.Certificate;
        var old = context.PreviousCertificate;
        var store = context.Outputs is [var first, ..] ? first : null;
        return (token is [>= '0' and <= '7'] ? Numbered[token[0] - '0'] : token).ToUpperInvariant() switch
        {
            "CERTCOMMONNAME" => CommonName(certificate) ?? context.MainName,
            "CERTFRIENDLYNAME" => context.FriendlyName,
            "CERTTHUMBPRINT" => certificate.Thumbprint,
            "CERTSERIAL" => certificate.SerialNumber,
            "CERTSUBJECT" => certificate.Subject,
            "CERTISSUER" => certificate.Issuer,
            "OLDCERTCOMMONNAME" => old is null
                ? ""
                : CommonName(old) ?? (old.Names is [var name, ..] ? name.Value : ""),
            "OLDCERTFRIENDLYNAME" => old is null ? "" : context.FriendlyName,
            "OLDCERTTHUMBPRINT" => old?.Thumbprint ?? "",
            "RENEWALID" => context.RenewalId,
            "EVENT" => HookVariables.NameOf(context.Event),
            "CACHEPASSWORD" => password,
            "CACHEFILE" => CacheFile() ?? "",
            "CACHEFOLDER" => Path.GetDirectoryName(CacheFile()) ?? "",
            "STOREPATH" => store is null ? ""
            : store.Kind == SinkOutput.WindowsStore ? store.Location.Split('\\')[^1]
            : Path.GetDirectoryName(store.Location) ?? "",
            "STORETYPE" => store?.Kind switch
            {
                SinkOutput.WindowsStore => "CertificateStore",
                SinkOutput.Pkcs12 => "PfxFile",
                SinkOutput.Pkcs12PerHost => "CentralSsl",
                var kind => kind?.StartsWith("pem-", StringComparison.Ordinal) == true ? "PemFiles" : kind ?? "",
            },
            _ => null,
        };

        // In the encryption that every Windows can import.
        string? CacheFile() =>
            certificate.HasPrivateKey
                ? files.Put("certificate.pfx", () =>
                    new Pkcs12Writer(password, isLegacy: true).Add(certificate, context.FriendlyName).Encode()
                )
                : null;
    }

    private static string? CommonName(IssuedCertificate certificate)
    {
        using var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        return
            leaf.GetNameInfo(X509NameType.SimpleName, forIssuer: false) is { Length: > 0 } name
            && leaf.Subject.Contains("CN=", StringComparison.Ordinal)
            ? name
            : null;
    }
}
