using System.Globalization;

namespace CertLifecycle.Cli;

/// <summary>The values on a command line. A mistake in one is a <see cref="UsageException"/>.</summary>
internal sealed class Arguments(Dictionary<string, string[]> values, string? operand)
{
    public string? Operand => operand;

    public bool Has(Flag flag) => values.ContainsKey(flag.Name);

    /// <summary>Empty text is refused, since it is most often a shell variable that is not set.</summary>
    public string? Get(Flag flag) => All(flag) is [var value, ..] ? value : null;

    public string Require(Flag flag) => Get(flag) ?? throw new UsageException($"{flag} is missing. {flag.Help}");

    public string[] All(Flag flag) =>
        values.GetValueOrDefault(flag.Name, []) is var all && all.Any(string.IsNullOrWhiteSpace)
            ? throw new UsageException($"{flag} is empty. Give it a value, or leave it out.")
            : all;

    public List<string> List(Flag flag) =>
        [
            .. All(flag)
                .SelectMany(text =>
                    text.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
                ),
        ];

    public string? Path(Flag flag) => Get(flag) is { } path ? System.IO.Path.GetFullPath(path) : null;

    public double? Number(Flag flag, double min, double max) =>
        Get(flag) is not { } text ? null
        : double.TryParse(text, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var value)
        && value >= min
        && value <= max
            ? value
        : throw new UsageException($"{flag} is '{Text.Excerpt(text, 40)}', but must be a number from {min} to {max}.");

    /// <summary>As a setting to store. A variable is read now, since a timer will not have it.</summary>
    public async Task<string?> StoredSecretAsync(Flag flag, CancellationToken cancellationToken) =>
        await SecretAsync(flag, cancellationToken) is not { Length: > 0 } value ? null
        : Get(flag)!.StartsWith("file:", StringComparison.OrdinalIgnoreCase) ? Get(flag)
        : $"literal:{value}";

    public async Task<string?> SecretAsync(Flag flag, CancellationToken cancellationToken)
    {
        try
        {
            return values.GetValueOrDefault(flag.Name) is [var text]
                ? await Secret.Parse(text, flag.Name).RevealAsync(cancellationToken)
                : null;
        }
        catch (CertLifecycleException exception)
        {
            throw new UsageException(exception.Message);
        }
    }

    public RevocationReason Reason() =>
        Get(Flags.Reason) is not { } text ? RevocationReason.Unspecified
        : Letters(text) is [>= 'a', ..] name && Enum.TryParse<RevocationReason>(name, ignoreCase: true, out var reason)
            ? reason
        : throw new UsageException($"{Flags.Reason} is '{Text.Excerpt(text, 40)}', but must be {Flags.Reason.Help}");

    /// <summary>Also in the spellings of Horizon, lego and OpenSSL.</summary>
    public KeyType? KeyType() =>
        Get(Flags.KeyType) is not { } text
            ? null
            : Letters(text) switch
            {
                "p256"
                or "ec"
                or "ecdsa"
                or "ec256"
                or "ecp256"
                or "ecdsap256"
                or "secp256r1"
                or "ecsecp256r1"
                or "prime256v1"
                or "ecprime256v1" => CertLifecycle.KeyType.P256,
                "p384" or "ec384" or "ecp384" or "ecdsap384" or "secp384r1" or "ecsecp384r1" => CertLifecycle
                    .KeyType
                    .P384,
                "p521" or "ec521" or "ecp521" or "ecdsap521" or "secp521r1" or "ecsecp521r1" => CertLifecycle
                    .KeyType
                    .P521,
                "rsa" or "rsa2048" => CertLifecycle.KeyType.Rsa2048,
                "rsa3072" => CertLifecycle.KeyType.Rsa3072,
                "rsa4096" => CertLifecycle.KeyType.Rsa4096,
                "rsa8192" => CertLifecycle.KeyType.Rsa8192,
                _ => throw new UsageException(
                    $"{Flags.KeyType} is '{Text.Excerpt(text, 40)}', but must be {Flags.KeyType.Help}"
                ),
            };

    public RenewalFilter? Filter() =>
        Has(Flags.Id) || Has(Flags.FriendlyName)
            ? new RenewalFilter { Id = Get(Flags.Id), FriendlyName = Get(Flags.FriendlyName) }
            : null;

    private static string Letters(string text) =>
        string.Concat(text.Where(char.IsAsciiLetterOrDigit)).ToLowerInvariant();
}
