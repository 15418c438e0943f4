using System.Buffers.Text;
using System.Security.Cryptography;

namespace CertLifecycle.Testing.Ca;

/// <summary>All that the test CA remembers. It is read and changed under <see cref="Lock"/>.</summary>
internal sealed class CaState(TimeProvider time)
{
    /// <summary>How long an order or an authorization lasts.</summary>
    public static readonly TimeSpan OrderLifetime = TimeSpan.FromDays(7);

    private const int MaxNonces = 10_000;

    private readonly HashSet<string> _nonces = [];
    private TestCaFaults? _faults;

    public Lock Lock { get; } = new();

    public TestCaOptions Options { get; } = new();

    public TestCaFaults Faults => LazyInitializer.EnsureInitialized(ref _faults, () => new TestCaFaults(this));

    public CaSigner Signer { get; } = new();

    public DateTimeOffset Now => time.GetUtcNow();

    public Dictionary<string, CaAccount> Accounts { get; } = [];

    public HashSet<string> UsedBindings { get; } = [];

    public Dictionary<string, CaOrder> Orders { get; } = [];

    public Dictionary<string, CaAuthorization> Authorizations { get; } = [];

    /// <summary>By serial number.</summary>
    public OrderedDictionary<string, CaCertificate> Certificates { get; } = [];

    public static string NewId() => Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(18));

    public string NewNonce()
    {
        if (_nonces.Count >= MaxNonces)
            _nonces.Clear();

        var nonce = NewId();
        _nonces.Add(nonce);
        return nonce;
    }

    public bool UseNonce(string nonce) => _nonces.Remove(nonce);
}

internal sealed class CaAccount(CaKey key)
{
    public string Id { get; } = CaState.NewId();

    public CaKey Key { get; set; } = key;

    public string[] Contacts { get; set; } = [];

    public string Status { get; set; } = "valid";
}

internal sealed class CaAuthorization(CaAccount account, Identifier name)
{
    public string Id { get; } = CaState.NewId();

    public string Token { get; } = CaState.NewId() + CaState.NewId();

    public CaAccount Account => account;

    public Identifier Name => name;

    public string Status { get; set; } = "pending";

    /// <summary>The type of the challenge that the client has answered.</summary>
    public string? AnsweredType { get; set; }

    public CaRefusal? Error { get; set; }

    public string StatusOfChallenge(string type)
    {
        if (AnsweredType != type)
            return "pending";
        if (Status == "pending")
            return "processing";

        return Error is null ? "valid" : "invalid";
    }
}

internal sealed class CaOrder(CaAccount account, IReadOnlyList<CaAuthorization> authorizations, DateTimeOffset expires)
{
    public string Id { get; } = CaState.NewId();

    public CaAccount Account => account;

    public IReadOnlyList<CaAuthorization> Authorizations => authorizations;

    public DateTimeOffset Expires => expires;

    public string? Profile { get; init; }

    public DateTimeOffset? NotAfter { get; init; }

    public CaCertificate? Replaces { get; init; }

    public CaCertificate? Certificate { get; set; }

    public DateTimeOffset ReadyAt { get; set; }

    public string StatusAt(DateTimeOffset now)
    {
        if (Certificate is not null)
            return now < ReadyAt ? "processing" : "valid";

        var hasFailed = authorizations.Any(authorization => authorization.Status is not ("pending" or "valid"));
        if (now > expires || hasFailed)
            return "invalid";

        return authorizations.All(authorization => authorization.Status == "valid") ? "ready" : "pending";
    }
}

internal sealed class CaCertificate(CaAccount account, byte[] der, byte[] publicKey, TestCertificate info)
{
    public CaAccount Account => account;

    public byte[] Der => der;

    public byte[] PublicKey => publicKey;

    public TestCertificate Info { get; set; } = info;

    public CaOrder? ReplacedBy { get; set; }

    /// <summary>The renewal window that a test has set.</summary>
    public RenewalAdvice? Window { get; set; }

    public void Revoke(DateTimeOffset at, RevocationReason reason)
    {
        if (Info.RevokedAt is null)
            Info = Info with { RevokedAt = at, RevocationReason = reason };
    }
}
