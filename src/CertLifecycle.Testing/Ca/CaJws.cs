using System.Buffers.Text;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>
/// A flattened JWS as the CA receives it. It shares no code with the client's signer, so neither can hide a fault of
/// the other.
/// </summary>
internal sealed class CaJws
{
    private readonly JsonObject _header;

    public CaJws(JsonNode? json)
    {
        var header = Text(json, "protected");
        var payload = Text(json, "payload");
        _header = DecodeObject(header, "The protected header is not an object.");
        SignedBytes = Encoding.ASCII.GetBytes($"{header}.{payload}");
        Signature = Base64Url.DecodeFromChars(Text(json, "signature"));
        Payload = payload.Length == 0 ? null : DecodeObject(payload, "The payload is not an object.");
        Key = _header["jwk"] is { } jwk ? new CaKey(jwk) : null;

        var hasKey = Key is not null;
        var hasKeyId = this["kid"] is not null;
        if (hasKey == hasKeyId)
            throw CaRefusal.Malformed("The header needs exactly one of jwk and kid.");
    }

    public byte[] SignedBytes { get; }

    public byte[] Signature { get; }

    /// <summary>Null in a POST-as-GET.</summary>
    public JsonObject? Payload { get; }

    public CaKey? Key { get; }

    public string? this[string header] => (string?)_header[header];

    public static string Text(JsonNode? json, string name) =>
        (string?)json?[name] ?? throw CaRefusal.Malformed($"The member '{name}' is missing.");

    private static JsonObject DecodeObject(string base64Url, string error) =>
        JsonNode.Parse(Base64Url.DecodeFromChars(base64Url)) as JsonObject ?? throw CaRefusal.Malformed(error);
}
