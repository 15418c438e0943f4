using System.Globalization;

namespace CertLifecycle.Cli;

/// <summary>The values on a command line. A mistake in one is a <see cref="UsageException"/>.</summary>
internal sealed class Arguments(Dictionary<string, string[]> values, string? operand)
{
    private const int MaxQuotedLength = 40;

    /// <summary>The value that follows the command without a flag.</summary>
    public string? Operand => operand;

    public bool Has(Flag flag) => values.ContainsKey(flag.Name);

    public bool HasAny(params Flag[] flags) => flags.Any(Has);

    public string? Get(Flag flag) => All(flag).FirstOrDefault();

    public string Require(Flag flag) => Get(flag) ?? throw new UsageException($"{flag} is missing. {flag.Help}");

    /// <summary>Empty text is refused, since it is most often a shell variable that is not set.</summary>
    public string[] All(Flag flag)
    {
        var given = values.GetValueOrDefault(flag.Name, []);
        if (given.Any(string.IsNullOrWhiteSpace))
            throw new UsageException($"{flag} is empty. Give it a value, or leave it out.");

        return given;
    }

    /// <summary>The comma-separated items of all the flag's values.</summary>
    public List<string> List(Flag flag) => [.. All(flag).SelectMany(SplitList)];

    public static string[] SplitList(string text) =>
        text.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);

    public string? FullPath(Flag flag) => Get(flag) is { } path ? Path.GetFullPath(ExpandHome(path)) : null;

    /// <summary>The full path of a file that is to be written.</summary>
    public string? OutputFile(Flag flag)
    {
        var path = FullPath(flag);
        if (Path.EndsInDirectorySeparator(path.AsSpan()) || Directory.Exists(path))
            throw new UsageException($"{flag} is the folder '{path}'. Add the file's name.");

        return path;
    }

    /// <summary>The path of a file to read, which stays relative so that messages quote what the user wrote.</summary>
    public string? InputFile(Flag flag) => Get(flag) is { } path ? ExpandHome(path) : null;

    /// <summary>Does what a shell leaves undone in <c>--cert=~/a.crt</c>.</summary>
    public static string ExpandHome(string path)
    {
        var expanded = HomePaths.Expand(path);
        if (expanded.StartsWith('~') && expanded.Contains('/', StringComparison.Ordinal))
            throw new UsageException($"The home folder in '{Text.Excerpt(path)}' is not known. Write the whole path.");

        return expanded;
    }

    public TimeSpan? Duration(Flag flag) =>
        Get(flag) is { } text
            ? Durations.Parse(text) ?? throw InvalidValue(flag, text, "a duration such as 30d, 12h or 90m.")
            : null;

    public double? Number(Flag flag, double min, double max)
    {
        if (Get(flag) is not { } text)
            return null;

        var isNumber = double.TryParse(
            text,
            NumberStyles.AllowDecimalPoint,
            CultureInfo.InvariantCulture,
            out var value
        );
        if (isNumber && value >= min && value <= max)
            return value;

        throw InvalidValue(flag, text, $"a number from {min} to {max}.");
    }

    /// <summary>
    /// A secret in the form in which a step stores it. A file stays a reference. An environment variable is read now,
    /// since a timer will not have it.
    /// </summary>
    public async Task<string?> StoredSecretAsync(Flag flag, CancellationToken cancellationToken)
    {
        var secret = await SecretAsync(flag, cancellationToken);
        if (string.IsNullOrEmpty(secret))
            return null;

        var given = Require(flag);
        return given.StartsWith("file:", StringComparison.OrdinalIgnoreCase) ? given : $"literal:{secret}";
    }

    public async Task<string?> SecretAsync(Flag flag, CancellationToken cancellationToken)
    {
        if (values.GetValueOrDefault(flag.Name) is not [var text])
            return null;

        try
        {
            return await Secret.Parse(text, flag.Name).RevealAsync(cancellationToken);
        }
        catch (CertLifecycleException exception)
        {
            throw new UsageException(exception.Message);
        }
    }

    public RevocationReason GetReason()
    {
        if (Get(Flags.Reason) is not { } text)
            return RevocationReason.Unspecified;

        // Enum.TryParse would accept any number too.
        var name = Normalize(text);
        var startsWithLetter = name is [>= 'a', ..];
        if (startsWithLetter && Enum.TryParse<RevocationReason>(name, ignoreCase: true, out var reason))
            return reason;

        throw InvalidValue(Flags.Reason, text, Flags.Reason.Help);
    }

    /// <summary>Also accepts the spellings of Horizon, lego and OpenSSL.</summary>
    public KeyType? GetKeyType()
    {
        if (Get(Flags.KeyType) is not { } text)
            return null;

        return Normalize(text) switch
        {
            "ec" or "ecdsa" or "prime256v1" or "ecprime256v1" => KeyType.P256,
            "p256" or "ec256" or "ecp256" or "ecdsap256" or "secp256r1" or "ecsecp256r1" => KeyType.P256,
            "p384" or "ec384" or "ecp384" or "ecdsap384" or "secp384r1" or "ecsecp384r1" => KeyType.P384,
            "p521" or "ec521" or "ecp521" or "ecdsap521" or "secp521r1" or "ecsecp521r1" => KeyType.P521,
            "rsa" or "rsa2048" => KeyType.Rsa2048,
            "rsa3072" => KeyType.Rsa3072,
            "rsa4096" => KeyType.Rsa4096,
            "rsa8192" => KeyType.Rsa8192,
            _ => throw InvalidValue(Flags.KeyType, text, Flags.KeyType.Help),
        };
    }

    public RenewalFilter? Filter()
    {
        if (!HasAny(Flags.Id, Flags.FriendlyName))
            return null;

        return new RenewalFilter { Id = Get(Flags.Id), FriendlyName = Get(Flags.FriendlyName) };
    }

    private static UsageException InvalidValue(Flag flag, string text, string expected) =>
        new($"{flag} is '{Text.Excerpt(text, MaxQuotedLength)}', but must be {expected}");

    private static string Normalize(string text) =>
        string.Concat(text.Where(char.IsAsciiLetterOrDigit)).ToLowerInvariant();
}
