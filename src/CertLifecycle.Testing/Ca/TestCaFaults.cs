using System.Collections.Concurrent;
using CertLifecycle.Testing.Ca;

namespace CertLifecycle.Testing;

/// <summary>
/// What can be made to go wrong at the test CA. For a slow finalization, see <see cref="TestCaOptions.FinalizeDelay"/>.
/// </summary>
public sealed class TestCaFaults
{
    private readonly CaState _state;
    private readonly ConcurrentQueue<(DateTimeOffset Start, DateTimeOffset End)> _outages = new();
    private readonly ConcurrentQueue<(DateTimeOffset End, string? Domain)> _limits = new();
    private readonly ConcurrentDictionary<string, DateTimeOffset> _failingNames = new();
    private BusySpell? _busy;

    internal TestCaFaults(CaState state) => _state = state;

    /// <summary>Answers every request with HTTP 503 for so long, by default from now.</summary>
    public void Outage(TimeSpan duration, DateTimeOffset? start = null)
    {
        var from = start ?? _state.Now;
        _outages.Enqueue((from, from + duration));
    }

    /// <summary>
    /// Refuses new orders as <c>rateLimited</c> for so long, with <c>Retry-After</c>: all, or those with a name in one
    /// registered domain.
    /// </summary>
    public void RateLimit(TimeSpan duration, string? domain = null) => _limits.Enqueue((_state.Now + duration, domain));

    /// <summary>
    /// Answers some requests with HTTP 503, <c>rateLimited</c> and <c>Retry-After</c>, as Let's Encrypt does when it sheds
    /// load.
    /// </summary>
    /// <param name="count">How many requests in a row.</param>
    /// <param name="retryAfter">The wait that it asks for.</param>
    /// <param name="after">How many requests it answers as usual before those.</param>
    public void Busy(int count, TimeSpan retryAfter, int after = 0)
    {
        lock (_state.Lock)
            _busy = new BusySpell(after, count, retryAfter);
    }

    /// <summary>Fails every validation of a name for so long.</summary>
    public void FailValidation(string name, TimeSpan duration) =>
        _failingNames[Identifier.Parse(name).Value] = _state.Now + duration;

    /// <summary>
    /// Revokes a certificate without telling its owner. The CRL lists it, and its renewal window moves into the past.
    /// </summary>
    public void Revoke(string serialNumber, RevocationReason reason = RevocationReason.Unspecified)
    {
        lock (_state.Lock)
            Find(serialNumber).Revoke(_state.Now, reason);
    }

    /// <summary>Revokes every certificate that has not expired.</summary>
    public void RevokeAll()
    {
        lock (_state.Lock)
        {
            foreach (var certificate in _state.Certificates.Values)
            {
                if (certificate.Info.NotAfter > _state.Now)
                    certificate.Revoke(_state.Now, RevocationReason.Superseded);
            }
        }
    }

    /// <summary>Moves the window in which the CA wants a certificate renewed.</summary>
    public void MoveRenewalWindow(
        string serialNumber,
        DateTimeOffset start,
        DateTimeOffset end,
        string? explanationUrl = null
    )
    {
        lock (_state.Lock)
            Find(serialNumber).Window = new RenewalAdvice(start, end) { ExplanationUrl = explanationUrl };
    }

    /// <summary>Forgets every account, as a CA that was reset does.</summary>
    public void ForgetAccounts()
    {
        lock (_state.Lock)
            _state.Accounts.Clear();
    }

    /// <summary>Revokes every account, as Vault does with those that have been idle. Their keys get no new one.</summary>
    public void EndAccounts()
    {
        lock (_state.Lock)
        {
            foreach (var account in _state.Accounts.Values)
                account.Status = "revoked";
        }
    }

    /// <summary>
    /// From now on its chains have an intermediate that ends after so long, even if that is before their certificates do.
    /// Call it again to give the CA a new one.
    /// </summary>
    public void UseIntermediate(TimeSpan lifetime)
    {
        lock (_state.Lock)
            _state.Signer.RenewIntermediate(_state.Now + lifetime);
    }

    internal void CheckLoad()
    {
        if (_busy is not { Count: > 0 } busy)
            return;

        if (busy.After > 0)
        {
            _busy = busy with { After = busy.After - 1 };
            return;
        }

        _busy = busy with { Count = busy.Count - 1 };
        throw new CaRefusal(503, "rateLimited", "The service is busy.") { RetryAfter = busy.RetryAfter };
    }

    internal bool IsDown() => _outages.Any(outage => outage.Start <= _state.Now && _state.Now < outage.End);

    internal bool FailsValidation(Identifier name) => _failingNames.GetValueOrDefault(name.Value) > _state.Now;

    internal void CheckRateLimits(List<Identifier> names)
    {
        foreach (var (end, domain) in _limits.Where(limit => limit.End > _state.Now))
        {
            if (domain is not null && !names.Exists(name => IsInDomain(name, domain)))
                continue;

            var detail = domain is null
                ? "Too many new orders from this account."
                : $"Too many certificates for \"{domain}\".";
            throw new CaRefusal(429, "rateLimited", detail) { RetryAfter = end - _state.Now };
        }
    }

    private static bool IsInDomain(Identifier name, string domain) =>
        $".{name}".EndsWith($".{domain}", StringComparison.OrdinalIgnoreCase);

    private CaCertificate Find(string serialNumber) =>
        _state.Certificates.GetValueOrDefault(serialNumber.ToUpperInvariant())
        ?? throw new ArgumentException(
            "This CA has issued no certificate with that serial number.",
            nameof(serialNumber)
        );

    private sealed record BusySpell(int After, int Count, TimeSpan RetryAfter);
}
