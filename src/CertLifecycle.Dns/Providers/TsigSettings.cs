using System.Buffers.Text;
using System.Text.RegularExpressions;
using ARSoft.Tools.Net.Dns;

namespace CertLifecycle.Dns;

internal sealed record TsigKey(string Name, TSigAlgorithm Algorithm, byte[] Secret);

/// <summary>The key that signs updates: from three settings, or from a file as BIND has it.</summary>
internal sealed partial class TsigSettings
{
    private const string Algorithms = "hmac-sha1, hmac-sha224, hmac-sha256 or hmac-sha512";
    private const int MaxFileSize = 64 * 1024;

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
        _file = settings.GetPath("tsigFile", Rfc2136.Variables("TSIG_FILE"));
        if (_file is not null)
            return;

        if (ParseAlgorithm(_algorithm) is null)
            settings.ReportProblem("tsigAlgorithm", $"must be {Algorithms}.");

        // A name without a secret, or the reverse, must not lead to unsigned updates.
        if (_name is not null || _secret is not null)
        {
            settings.ReportIfMissing("tsigKey", Rfc2136.Variables("TSIG_KEY"));
            settings.ReportIfMissing("tsigSecret", Rfc2136.Variables("TSIG_SECRET"));
        }
    }

    /// <summary>Null if updates go unsigned.</summary>
    public async Task<TsigKey?> GetAsync(CancellationToken cancellationToken)
    {
        if (_file is not null)
            return await ReadKeyFileAsync(_file, cancellationToken);
        if (_secret is null)
            return null;

        return ToKey(_name!, _algorithm, await _secret.RevealAsync(cancellationToken), "The TSIG key");
    }

    private static async Task<TsigKey> ReadKeyFileAsync(string path, CancellationToken cancellationToken)
    {
        var text = await TextFile.ReadAsync(path, MaxFileSize, "the TSIG key", cancellationToken);
        var withoutComments = QuotedOrComment().Replace(text, match => match.Value[0] == '"' ? match.Value : " ");
        var clauses = Clause()
            .Matches(withoutComments)
            .ToLookup(
                clause => clause.Groups["word"].Value.ToLowerInvariant(),
                clause => clause.Groups["value"].Value.Trim('"')
            );
        return ToKey(OnlyValueOf("key"), OnlyValueOf("algorithm"), OnlyValueOf("secret"), $"The TSIG key in '{path}'");

        string OnlyValueOf(string word)
        {
            if (clauses[word].Distinct().ToList() is not [var value])
            {
                throw Invalid(
                    $"'{path}' must hold one key with its algorithm and its secret, as tsig-keygen prints it."
                );
            }

            return value;
        }
    }

    private static TsigKey ToKey(string name, string algorithm, string secret, string subject)
    {
        var keyName = DnsLookup.Normalize(name) ?? throw Invalid($"{subject} has a name that is no domain name.");
        var keyAlgorithm = ParseAlgorithm(algorithm) ?? throw Invalid($"{subject} must be for {Algorithms}.");
        if (!Base64.IsValid(secret, out var length) || length == 0)
            throw Invalid($"{subject} has a secret that is not base64.");

        return new TsigKey(keyName, keyAlgorithm, Convert.FromBase64String(secret));
    }

    private static CertLifecycleException Invalid(string message) => new(ErrorKind.Configuration, message);

    // hmac-sha384 is left out: the library signs it wrongly, and a server would blame the secret.
    private static TSigAlgorithm? ParseAlgorithm(string algorithm) =>
        algorithm.TrimEnd('.').ToLowerInvariant() switch
        {
            "hmac-sha1" => TSigAlgorithm.Sha1,
            "hmac-sha224" => TSigAlgorithm.Sha224,
            "hmac-sha256" => TSigAlgorithm.Sha256,
            "hmac-sha512" => TSigAlgorithm.Sha512,
            _ => null,
        };

    // Quoted text is matched too, so that two slashes in a secret are not taken for a comment.
    [GeneratedRegex("""\"[^"]*"|(?:#|//)[^\r\n]*|/\*[\s\S]*?\*/""", RegexOptions.NonBacktracking)]
    private static partial Regex QuotedOrComment();

    [GeneratedRegex(
        """\b(?<word>key|algorithm|secret)\s+(?<value>"[^"]*"|[^\s;{]+)""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Clause();
}
