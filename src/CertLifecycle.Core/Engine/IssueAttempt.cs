namespace CertLifecycle.Engine;

/// <summary>Holds the key of one call to an issuer, and sees to it that the key is stored before its request exists.</summary>
internal sealed class IssueAttempt : IDisposable
{
    private readonly OrderRun _run;
    private readonly RenewalReason _reason;
    private readonly SecretCipher _cipher;
    private CertificateKey? _key;

    private IssueAttempt(OrderRun run, OrderRequest request, RenewalReason reason, SecretCipher cipher, PendingOrder? pending, byte[]? pendingKey)
    {
        (_run, Request, _reason, _cipher, Pending) = (run, pending?.Request ?? request, reason, cipher, pending);
        _key = pending is null ? null : CertificateKey.For(Request, pendingKey);
        var current = run.Stored?.Record.Facts.Request;
        Context = new IssueContext(run.Id, request.ToNameSet(), CommitAsync)
        {
            Validators = [.. run.Renewal.Validators.Select(validator => validator.Instance)],
            Replaces = current?.Issuer == request.Issuer && current.Names.Intersect(request.Names).Any() ? run.Stored?.Certificate : null,
            Ticket = pending?.Ticket,
            WasInterrupted = pending is { CheckAt: null },
            Scope = run.Scope,
        };
    }

    public OrderRequest Request { get; }

    public IssueContext Context { get; }

    /// <summary>This attempt's request as it is stored. Until it has one, another issuer's stays in the state.</summary>
    public PendingOrder? Pending { get; private set; }

    public CertificateKey CommittedKey =>
        Pending is null ? throw new InvalidOperationException("The issuer answered 'issued' without calling IssueContext.CommitAsync.") : _key!;

    public static async Task<IssueAttempt> OpenAsync(OrderRun run, OrderRequest request, RenewalReason reason, SecretCipher cipher, CancellationToken cancellationToken)
    {
        var pending = run.State.Pending?.Request.Matches(request) == true ? run.State.Pending : null;
        var key = pending?.Key is { } encrypted ? await cipher.TryDecryptAsync(encrypted, cancellationToken) : null;

        // A request for other names, or one whose key is lost, can never give a usable certificate.
        if (run.Order.Pending is null || (pending?.Key is not null && key is null))
            pending = run.State.Pending = null;
        return new IssueAttempt(run, request, reason, cipher, pending, key);
    }

    public void Dispose() => _key?.Dispose();

    private byte[]? FindKeyToReuse()
    {
        var current = _run.Stored is { Certificate.HasPrivateKey: true } stored ? stored : null;
        if (Request.Csr is not null)
            return _run.Order.SuppliedKey ?? (current?.Record.Facts.Request.CsrKey == Request.CsrKey ? current!.Certificate.Pkcs8Key : null);

        return _run.Renewal.Definition.ReuseKey == true && current?.Record.Facts is { RevokedAt: null, Request.Csr: null } facts
            && facts.Request.KeyType == Request.KeyType && _run.State.Window?.IsAlarm() != true ? current.Certificate.Pkcs8Key : null;
    }

    private async Task<ReadOnlyMemory<byte>> CommitAsync(string ticket, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        _key ??= CertificateKey.For(Request, FindKeyToReuse());
        if (Pending?.Ticket != ticket)
        {
            var encrypted = Pending?.Key ?? (_key.ExportPkcs8() is { } pkcs8 ? await _cipher.EncryptAsync(pkcs8, cancellationToken) : null);
            var before = _run.State.Pending;
            _run.State.Pending = new PendingOrder(Request, ticket, _reason, encrypted);
            try
            {
                await _run.SaveAsync();
                Pending = _run.State.Pending;
            }
            catch
            {
                _run.State.Pending = before;
                throw;
            }
        }

        return _key.CreateSigningRequest(Context.Names);
    }
}
