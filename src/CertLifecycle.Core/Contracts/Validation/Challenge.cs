using System.Buffers.Binary;
using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle;

/// <summary>A CA's challenge for one name, with its answer.</summary>
/// <param name="Type">The challenge type.</param>
/// <param name="Identifier">The name as it was ordered, with its <c>*.</c> if it is a wildcard.</param>
/// <param name="Token">The CA's token. It has base64url characters only, so it is safe as a file name.</param>
/// <param name="KeyAuthorization">The token joined to the account's key: the body of an http-01 answer.</param>
public sealed record Challenge(string Type, Identifier Identifier, string Token, string KeyAuthorization)
{
    /// <summary>An answer served over HTTP on port 80.</summary>
    public const string Http01 = "http-01";

    /// <summary>An answer in a certificate served on port 443.</summary>
    public const string TlsAlpn01 = "tls-alpn-01";

    /// <summary>An answer in a TXT record.</summary>
    public const string Dns01 = "dns-01";

    /// <summary>
    /// An answer in a TXT record whose name is the account's own, so that several clients can each have theirs
    /// delegated.
    /// </summary>
    public const string DnsAccount01 = "dns-account-01";

    internal const string HttpFolder = "/.well-known/acme-challenge/";

    private const int MaxTokenLength = 255;

    /// <summary>The URL of the account that orders.</summary>
    public string? AccountUrl { get; init; }

    /// <summary>
    /// The renewal that asks. Two that share a name can get the same challenge, and its answer must stay until both are
    /// done with it.
    /// </summary>
    public string? RenewalId { get; init; }

    /// <summary>Where the CA asks for an http-01 answer.</summary>
    public Uri HttpUrl => new UriBuilder("http", Host) { Path = HttpFolder + Token }.Uri;

    /// <summary>The name at which the CA looks for the TXT record, with no final dot.</summary>
    public string DnsName =>
        Type == DnsAccount01 ? $"_{AccountLabel()}._acme-challenge.{Host}" : $"_acme-challenge.{Host}";

    /// <summary>The value of the TXT record.</summary>
    public string DnsValue => Base64Url.EncodeToString(Digest);

    /// <summary>Whether the CA connects to the name's addresses for it.</summary>
    internal bool IsFetched => Type is Http01 or TlsAlpn01;

    internal byte[] Digest => SHA256.HashData(Encoding.ASCII.GetBytes(KeyAuthorization));

    private string Host => Identifier.Value.TrimStart('*', '.');

    internal static bool IsToken(string token) =>
        token.Length is > 0 and <= MaxTokenLength && token.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_');

    // The first 80 bits of the account URL's hash, in base32.
    private string AccountLabel()
    {
        const string Alphabet = "abcdefghijklmnopqrstuvwxyz234567";
        const int BitsPerDigit = 5;

        var hash = SHA256.HashData(Encoding.UTF8.GetBytes(AccountUrl ?? ""));
        var bits = BinaryPrimitives.ReadUInt128BigEndian(hash);
        var label = new char[80 / BitsPerDigit];
        for (var index = 0; index < label.Length; index++)
        {
            var topBits = (int)(bits >> (128 - BitsPerDigit));
            label[index] = Alphabet[topBits];
            bits <<= BitsPerDigit;
        }

        return new string(label);
    }
}
