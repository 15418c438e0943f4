namespace CertLifecycle.Engine;

/// <summary>Holds the key of one call to an issuer, and sees to it that the key is stored before its request exists.</summary>
internal sealed class IssueAttempt : IDisposable
{
    private readonly OrderRun _run;
    private readonly RenewalReason _reason;
    private readonly SecretCipher _cipher;
    private CertificateKey? _key;

    private IssueAttempt(OrderRun run, OrderRequest request, RenewalReason reason, SecretCipher cipher, PendingOrder? pending, CertificateKey? pendingKey)
    {
        (_run, Request, _reason, _cipher, Pending) = (run, pending?.Request ?? request, reason, cipher, pending);
        _key = pendingKey;
        var current = run.Stored?.Record.Facts.Request;
        Context = new IssueContext(run.Id, request.ToNameSet(), CommitAsync)
        {
            Validators = NamePatterns.Apply(run.Renewal.Validators),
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

    public string? KeyName => _key?.Name;

    public CertificateKey CommittedKey =>
        Pending is null ? throw new InvalidOperationException("The issuer answered 'issued' without calling IssueContext.CommitAsync.") : _key!;

    public static async Task<IssueAttempt> OpenAsync(OrderRun run, OrderRequest request, RenewalReason reason, SecretCipher cipher, CancellationToken cancellationToken)
    {
        var pending = run.State.Pending?.Request.Matches(request) == true ? run.State.Pending : null;
        var key = pending switch
        {
            null => null,
            { KeyName: { } name } => await CertificateKey.OpenAsync(run.Renewal.KeyProvider!, name, cancellationToken),
            { Key: { } encrypted } => await cipher.TryDecryptAsync(encrypted, cancellationToken) is { } pkcs8 ? CertificateKey.For(pending.Request, pkcs8) : null,
            _ => CertificateKey.For(pending.Request, null),
        };

        // A request for other names, or one whose key is lost, can never give a usable certificate.
        if (run.Order.Pending is null || (pending is not null && key is null))
            pending = run.State.Pending = null;
        return new IssueAttempt(run, request, reason, cipher, pending, key);
    }

    public void Dispose() => _key?.Dispose();

    private bool MayReuseKey() => _run.Renewal.Definition.ReuseKey == true && _run.Stored is { Record.Facts: { RevokedAt: null, Request.Csr: null } } current
        && current.Certificate.KeyType == Request.KeyType && _run.State.Window?.IsAlarm() != true;

    private async Task<CertificateKey> GetProviderKeyAsync(IKeyProvider provider, CancellationToken cancellationToken)
    {
        try
        {
            if (MayReuseKey() && _run.Stored!.Record.Facts is { KeyName: { } name } facts && facts.Request.KeyProvider == provider.Identity
                && await CertificateKey.OpenAsync(provider, name, cancellationToken) is { } current)
            {
                return current;
            }

            return await CertificateKey.OpenAsync(provider, await provider.CreateKeyAsync(Request.KeyType, cancellationToken), cancellationToken)
                ?? throw new InvalidOperationException("It does not find the key that it has just made.");
        }
        catch (Exception exception) when (exception is not CertLifecycleException && exception.IsFailure(cancellationToken))
        {
            throw new CertLifecycleException(ErrorKind.Configuration, $"No {Request.KeyType} key could be made in {provider.Identity}. {exception.Describe()}");
        }
    }

    private byte[]? FindKeyToReuse()
    {
        var current = _run.Stored is { Certificate.HasPrivateKey: true } stored ? stored : null;
        if (Request.Csr is not null)
            return _run.Order.SuppliedKey ?? (current?.Record.Facts.Request.CsrKey == Request.CsrKey ? current!.Certificate.Pkcs8Key : null);

        return MayReuseKey() ? current?.Certificate.Pkcs8Key : null;
    }

    private async Task<ReadOnlyMemory<byte>> CommitAsync(string ticket, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        _key ??= _run.Renewal.KeyProvider is { } provider ? await GetProviderKeyAsync(provider, cancellationToken) : CertificateKey.For(Request, FindKeyToReuse());
        if (Pending?.Ticket != ticket)
        {
            var encrypted = Pending?.Key ?? (_key.ExportPkcs8() is { } pkcs8 ? await _cipher.EncryptAsync(pkcs8, cancellationToken) : null);
            var before = _run.State.Pending;
            _run.State.Pending = new PendingOrder(Request, ticket, _reason, encrypted, KeyName: _key.Name);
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
