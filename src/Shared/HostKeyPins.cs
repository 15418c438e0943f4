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
    private const int DefaultPort = 22;

    // The length of an Ed25519 key in SSH's wire format.
    private const int ShortestKeyLength = 51;

    // In "hosts type key", the longest form that a line can have before its comment.
    private const int KeyIndexAfterHosts = 2;

    private readonly List<Pin> _pins = [];

    public static string DigestOf(ReadOnlySpan<byte> key) => FormatDigest(SHA256.HashData(key));

    /// <summary>
    /// Adds what <c>ssh-keyscan</c> or <c>ssh-keygen -l</c> printed, or the key's part of that. Returns false if there
    /// is no line, or if a line is in neither form; the other lines are still added.
    /// </summary>
    public bool TryAdd(string text)
    {
        var results = Lines(text).Select(TryAddLine).ToList();
        return results.Count > 0 && !results.Contains(false);
    }

    /// <summary>Loads the keys and the file. Lines that cannot be read are skipped, as in OpenSSH.</summary>
    public static async Task<HostKeyPins> LoadAsync(
        IEnumerable<string> keys,
        string? knownHostsFile,
        CancellationToken cancellationToken
    )
    {
        var pins = new HostKeyPins();
        foreach (var key in keys)
            pins.TryAdd(key);

        if (knownHostsFile is not null)
            pins.TryAdd(await TextFile.ReadAsync(knownHostsFile, MaxFileSize, "the known hosts", cancellationToken));

        return pins;
    }

    /// <summary>The digests of the keys that the server may show.</summary>
    public IReadOnlySet<string> For(SshTarget target)
    {
        var names = NamesToLookUp(target);
        var revoked = _pins.Where(pin => pin.IsRevoked).Select(pin => pin.Digest);
        var digests = _pins.Where(pin => pin.Hosts is null || names.Any(pin.Names)).Select(pin => pin.Digest);
        return digests.Except(revoked).ToHashSet();
    }

    private static string FormatDigest(byte[] hash) => DigestPrefix + Convert.ToBase64String(hash).TrimEnd('=');

    // The words of each line that is neither blank nor a comment.
    private static IEnumerable<string[]> Lines(string text) =>
        text.Split('\n', '\r')
            .Select(line => line.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries))
            .Where(words => words.Length > 0 && !words[0].StartsWith('#'));

    // A key begins with the length of its type's name in four bytes, of which the first three are zero.
    private static bool IsEncodedKey(string word) => word.StartsWith("AAAA", StringComparison.Ordinal);

    private static byte[]? Decode(string text)
    {
        var bytes = new byte[text.Length];
        var padded = text.PadRight((text.Length + 3) / 4 * 4, '=');
        return Convert.TryFromBase64String(padded, bytes, out var length) ? bytes[..length] : null;
    }

    private static bool Matches(string hosts, string name)
    {
        if (hosts.Split('|') is ["", "1", var salt, var hash])
            return MatchesHashedHost(salt, hash, name);

        var matching = hosts
            .Split(',')
            .Where(pattern => FileSystemName.MatchesSimpleExpression(pattern.TrimStart('!'), name))
            .ToList();
        return matching.Count > 0 && !matching.Exists(pattern => pattern.StartsWith('!'));
    }

    private static bool MatchesHashedHost(string salt, string hash, string name)
    {
        if (Decode(salt) is not { } key)
            return false;

        var actual = CryptographicOperations.HmacData(HashAlgorithmName.SHA1, key, Encoding.UTF8.GetBytes(name));
        return actual.AsSpan().SequenceEqual(Decode(hash));
    }

    // A line without a port applies to every port, unless another line names the target's port.
    private string[] NamesToLookUp(SshTarget target)
    {
        var host = target.Host.ToLowerInvariant();
        var hostWithPort = $"[{host}]:{target.Port}";
        if (target.Port != DefaultPort && _pins.Exists(pin => pin.Names(hostWithPort)))
            return [hostWithPort];

        return [host, $"[{host}]:{DefaultPort}"];
    }

    private bool TryAddLine(string[] words)
    {
        var digest = Array.Find(words, word => word.StartsWith(DigestPrefix, StringComparison.OrdinalIgnoreCase));
        return digest is not null && !words.Any(IsEncodedKey) ? TryAddDigest(digest) : TryAddKey(words);
    }

    private bool TryAddDigest(string digest)
    {
        if (Decode(digest[DigestPrefix.Length..]) is not { Length: SHA256.HashSizeInBytes } hash)
            return false;

        _pins.Add(new Pin(Hosts: null, FormatDigest(hash), IsRevoked: false));
        return true;
    }

    // The words are: [marker] [hosts] [type] key [comment]
    private bool TryAddKey(string[] words)
    {
        var isRevoked = words[0] == "@revoked";
        if (isRevoked)
            words = words[1..];

        var keyIndex = Array.FindIndex(words, IsEncodedKey);
        if (keyIndex is < 0 or > KeyIndexAfterHosts || words[0].StartsWith('@'))
            return false;
        if (Decode(words[keyIndex]) is not { Length: >= ShortestKeyLength } key)
            return false;

        var hosts = keyIndex == KeyIndexAfterHosts ? words[0] : null;
        _pins.Add(new Pin(hosts, DigestOf(key), isRevoked));
        return true;
    }

    /// <summary>A pin with no <c>Hosts</c> applies to every host.</summary>
    private sealed record Pin(string? Hosts, string Digest, bool IsRevoked)
    {
        public bool Names(string host) => Hosts is not null && Matches(Hosts, host);
    }
}
