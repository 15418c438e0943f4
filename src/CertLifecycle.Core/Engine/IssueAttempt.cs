using CertLifecycle.Certificates;
using CertLifecycle.Secrets;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Holds the key of one call to an issuer, and sees to it that the key is stored before its request exists.</summary>
internal sealed class IssueAttempt : IDisposable
{
    private readonly OrderRun _run;
    private readonly RenewalReason _reason;
    private readonly SecretCipher _cipher;
    private CertificateKey? _key;

    private IssueAttempt(OrderRun run, RenewalReason reason, SecretCipher cipher, CertificateKey? key)
    {
        _run = run;
        _reason = reason;
        _cipher = cipher;
        _key = key;
        var request = run.Order.Request;
        var current = run.Stored?.Record.Facts.Request;
        Context = new IssueContext(run.Id, request.ToNameSet(), CommitAsync)
        {
            Validators = [.. run.Renewal.Validators.Select(validator => validator.Instance)],
            Replaces = current?.Issuer == request.Issuer && current.Names.Intersect(request.Names).Any() ? run.Stored?.Certificate : null,
            Ticket = run.State.Pending?.Ticket,
        };
    }

    public IssueContext Context { get; }

    public CertificateKey CommittedKey => _key ?? throw new InvalidOperationException("The issuer answered 'issued' without calling IssueContext.CommitAsync.");

    public static async Task<IssueAttempt> OpenAsync(OrderRun run, RenewalReason reason, SecretCipher cipher, CancellationToken cancellationToken)
    {
        var key = run.Order.Pending is { } pending ? await cipher.TryDecryptAsync(pending.Key, cancellationToken) : null;
        // A request for other names, or one whose key is lost, can never give a usable certificate.
        if (key is null)
            run.State.Pending = null;
        return new IssueAttempt(run, reason, cipher, key is null ? null : CertificateKey.Import(key));
    }

    public void Dispose() => _key?.Dispose();

    private async Task<ReadOnlyMemory<byte>> CommitAsync(string ticket, CancellationToken cancellationToken)
    {
        _key ??= CertificateKey.Generate(_run.Order.Request.KeyType);
        if (_run.State.Pending?.Ticket != ticket)
        {
            var encrypted = _run.State.Pending?.Key ?? await _cipher.EncryptAsync(_key.ExportPkcs8(), cancellationToken);
            var before = _run.State.Pending;
            _run.State.Pending = new PendingOrder(_run.Order.Request, encrypted, ticket, _reason);
            try
            {
                await _run.SaveAsync();
            }
            catch
            {
                // Otherwise an issuer that calls again would be told that the key is stored.
                _run.State.Pending = before;
                throw;
            }
        }

        return _key.CreateSigningRequest(Context.Names);
    }
}
