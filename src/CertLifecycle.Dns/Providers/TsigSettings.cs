using System.Buffers.Text;
using System.Text.RegularExpressions;
using ARSoft.Tools.Net.Dns;

namespace CertLifecycle.Dns;

internal sealed record TsigKey(string Name, TSigAlgorithm Algorithm, byte[] Secret);

/// <summary>The key that signs updates: from three settings, or from a file as BIND has it.</summary>
internal sealed partial class TsigSettings
{
    private const string Algorithms = "hmac-sha1, hmac-sha224, hmac-sha256 or hmac-sha512";

    private readonly string? _name;
    private readonly Secret? _secret;
    private readonly string _algorithm;
    private readonly string? _file;

    public TsigSettings(DnsProviderSettings settings)
    {
        _algorithm = settings.GetString("tsigAlgorithm", Rfc2136.Variables("TSIG_ALGORITHM")) ?? "hmac-sha1";
        settings.KeepApart(["tsigFile"], ["tsigKey", "tsigSecret"]);
        _name = settings.GetString("tsigKey", Rfc2136.Variables("TSIG_KEY"));
        _secret = settings.GetSecret("tsigSecret", Rfc2136.Variables("TSIG_SECRET"));
        if ((_file = settings.GetPath("tsigFile", Rfc2136.Variables("TSIG_FILE"))) is not null)
            return;
        if (Parse(_algorithm) is null)
            settings.ReportProblem("tsigAlgorithm", $"must be {Algorithms}.");

        // Half of a key must not pass for no key.
        if (_name is not null || _secret is not null)
        {
            settings.ReportIfMissing("tsigKey", Rfc2136.Variables("TSIG_KEY"));
            settings.ReportIfMissing("tsigSecret", Rfc2136.Variables("TSIG_SECRET"));
        }
    }

    /// <summary>Null if updates go unsigned.</summary>
    public async Task<TsigKey?> GetAsync(CancellationToken cancellationToken)
    {
        if (_file is null)
        {
            return _secret is null
                ? null
                : ToKey(_name!, _algorithm, await _secret.RevealAsync(cancellationToken), "The TSIG key");
        }
        var text = QuotedOrComment()
            .Replace(await TextFile.ReadAsync(_file, 64 * 1024, "the TSIG key", cancellationToken), match =>
                match.Value[0] == '"' ? match.Value : " "
            );
        var clauses = Clause()
            .Matches(text)
            .ToLookup(
                clause => clause.Groups["word"].Value.ToLowerInvariant(),
                clause => clause.Groups["value"].Value.Trim('"')
            );
        return
            (
                clauses["key"].Distinct().ToList(),
                clauses["algorithm"].Distinct().ToList(),
                clauses["secret"].Distinct().ToList()
            )
                is ([var name], [var algorithm], [var secret])
            ? ToKey(name, algorithm, secret, $"The TSIG key in '{_file}'")
            : throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"'{_file}' must hold one key with its algorithm and its secret, as tsig-keygen prints it."
            );
    }

    private static TsigKey ToKey(string name, string algorithm, string secret, string subject) =>
        new(
            DnsLookup.Normalize(name)
                ?? throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"{subject} has a name that is no domain name."
                ),
            Parse(algorithm)
                ?? throw new CertLifecycleException(ErrorKind.Configuration, $"{subject} must be for {Algorithms}."),
            Base64.IsValid(secret, out var length) && length > 0
                ? Convert.FromBase64String(secret)
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"{subject} has a secret that is not base64."
                )
        );

    // The library signs hmac-sha384 wrongly, and a server would blame the secret.
    private static TSigAlgorithm? Parse(string algorithm) =>
        algorithm.TrimEnd('.').ToLowerInvariant() switch
        {
            "hmac-sha1" => TSigAlgorithm.Sha1,
            "hmac-sha224" => TSigAlgorithm.Sha224,
            "hmac-sha256" => TSigAlgorithm.Sha256,
            "hmac-sha512" => TSigAlgorithm.Sha512,
            _ => null,
        };

    // A secret may have two slashes in it.
    [GeneratedRegex("""\"[^"]*"|(?:#|//)[^\r\n]*|/\*[\s\S]*?\*/""", RegexOptions.NonBacktracking)]
    private static partial Regex QuotedOrComment();

    [GeneratedRegex(
        """\b(?<word>key|algorithm|secret)\s+(?<value>"[^"]*"|[^\s;{]+)""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Clause();
}
