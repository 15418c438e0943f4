using System.IO.Enumeration;
using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle;

/// <summary>An SSH server, and who logs in there.</summary>
internal sealed record SshTarget(string User, string Host, int Port);

/// <summary>The host keys that the user has vouched for, each as the digest that <c>ssh-keygen -l</c> prints.</summary>
internal sealed class HostKeyPins
{
    private const string DigestPrefix = "SHA256:";
    private const int MaxFileSize = 8 * 1024 * 1024;

    private readonly List<Pin> _pins = [];

    public static string DigestOf(ReadOnlySpan<byte> key) =>
        DigestPrefix + Convert.ToBase64String(SHA256.HashData(key)).TrimEnd('=');

    /// <summary>
    /// Adds what <c>ssh-keyscan</c> or <c>ssh-keygen -l</c> printed, or the key's part of that. False if a line is
    /// neither.
    /// </summary>
    public bool TryAdd(string text) =>
        Lines(text).Select(TryAddLine).ToList() is [_, ..] results && !results.Contains(false);

    /// <summary>As OpenSSH does, it passes over lines that it cannot read.</summary>
    public static async Task<HostKeyPins> LoadAsync(
        IEnumerable<string> keys,
        string? knownHostsFile,
        CancellationToken cancellationToken
    )
    {
        var pins = new HostKeyPins();
        foreach (
            var text in keys.Append(
                knownHostsFile is null
                    ? ""
                    : await TextFile.ReadAsync(knownHostsFile, MaxFileSize, "the known hosts", cancellationToken)
            )
        )
        {
            pins.TryAdd(text);
        }
        return pins;
    }

    public IReadOnlySet<string> For(SshTarget target)
    {
        var host = target.Host.ToLowerInvariant();
        var revoked = _pins.Where(pin => pin.IsRevoked).Select(pin => pin.Digest).ToHashSet();

        // A line without a port serves for any, unless there is one with it.
        var names =
            target.Port != 22
            && _pins.Exists(pin => pin.Hosts is not null && Matches(pin.Hosts, $"[{host}]:{target.Port}"))
                ? [$"[{host}]:{target.Port}"]
                : new[] { host, $"[{host}]:22" };
        return _pins
            .Where(pin =>
                !revoked.Contains(pin.Digest) && (pin.Hosts is null || names.Any(name => Matches(pin.Hosts, name)))
            )
            .Select(pin => pin.Digest)
            .ToHashSet();
    }

    private static IEnumerable<string[]> Lines(string text) =>
        text.Split('\n', '\r')
            .Select(line => line.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries))
            .Where(words => words is [[not '#', ..], ..]);

    private static byte[]? Decode(string text)
    {
        var bytes = new byte[text.Length];
        return Convert.TryFromBase64String(text.PadRight((text.Length + 3) / 4 * 4, '='), bytes, out var length)
            ? bytes[..length]
            : null;
    }

    private static bool Matches(string hosts, string name)
    {
        if (hosts.Split('|') is ["", "1", var salt, var hash])
        {
            return Decode(salt) is { } key
                && CryptographicOperations
                    .HmacData(HashAlgorithmName.SHA1, key, Encoding.UTF8.GetBytes(name))
                    .AsSpan()
                    .SequenceEqual(Decode(hash));
        }
        var matching = hosts
            .Split(',')
            .Where(pattern => FileSystemName.MatchesSimpleExpression(pattern.TrimStart('!'), name))
            .ToList();
        return matching.Count > 0 && !matching.Exists(pattern => pattern.StartsWith('!'));
    }

    private bool TryAddLine(string[] words)
    {
        if (
            Array.Find(words, word => word.StartsWith(DigestPrefix, StringComparison.OrdinalIgnoreCase)) is { } digest
            && !words.Any(word => word.StartsWith("AAAA", StringComparison.Ordinal))
        )
        {
            if (Decode(digest[DigestPrefix.Length..]) is not { Length: 32 } bytes)
                return false;
            _pins.Add(new Pin(null, DigestPrefix + Convert.ToBase64String(bytes).TrimEnd('='), IsRevoked: false));
            return true;
        }

        // [marker] [hosts] [type] key [comment]
        var isRevoked = words[0] == "@revoked";
        words = isRevoked ? words[1..] : words;
        var at = Array.FindIndex(words, word => word.StartsWith("AAAA", StringComparison.Ordinal));
        if (at is < 0 or > 2 || words[0].StartsWith('@') || Decode(words[at]) is not { Length: >= 51 } key)
            return false;
        _pins.Add(new Pin(at == 2 ? words[0] : null, DigestOf(key), isRevoked));
        return true;
    }

    private sealed record Pin(string? Hosts, string Digest, bool IsRevoked);
}
