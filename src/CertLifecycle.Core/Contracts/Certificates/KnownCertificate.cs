namespace CertLifecycle;

/// <summary>What the store has noted of a certificate, so that it need not be parsed to ask a CA about it.</summary>
internal sealed record KnownCertificate(string SerialNumber, byte[]? AuthorityKeyId, string? KeyName);
