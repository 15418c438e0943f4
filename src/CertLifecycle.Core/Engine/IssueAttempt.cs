using System.Security.Cryptography;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Holds the key of one call to an issuer, and sees to it that the key is stored before its request exists.
/// </summary>
internal sealed class IssueAttempt(
    OrderRun run,
    BoundStep<ICertificateIssuer> issuer,
    RenewalReason reason,
    SecretCipher cipher,
    Withdrawals withdrawals,
    TimeProvider time
) : IDisposable
{
    private CertificateKey? _key;
    private string? _ticket;

    public IssueRequest Request { get; private set; } = run.Order.Request with { Issuer = issuer.Instance.Identity };

    /// <summary>
    /// This attempt's request as it is stored. Until it has one, another issuer's stays in the state.
    /// </summary>
    public PendingIssuance? Pending { get; private set; }

    public string? KeyName => _key?.Name;

    public bool IsReviewed => issuer.Instance is IReviewedIssuer;

    /// <summary>Takes up the stored request, if there is one that this issuer can continue.</summary>
    public async Task<IssueContext> OpenAsync(CancellationToken cancellationToken)
    {
        if (run.State.Pending is { IsGivenUp: false } stored && stored.Request.Matches(Request))
        {
            _key = await OpenKeyAsync(stored, cancellationToken);
            _ticket =
                _key is not null || stored is { Key: null, KeyName: null }
                    ? await withdrawals.OpenTicketAsync(stored, cancellationToken)
                    : null;
            if (_ticket is not null)
            {
                Pending = stored;
                Request = stored.Request;
            }
        }

        // A request for other names, or one whose key is lost, can never give a usable certificate. One under review
        // stays until it is withdrawn.
        if (
            Pending is null
            && run.State.Pending is { Reviewer: null } old
            && (run.Order.Pending is null || old.Request.Matches(Request))
        )
        {
            run.State.Pending = null;
        }

        var current = run.Stored?.Record.Facts.Request;
        return new IssueContext(run.Id, Request.ToNameSet(), CommitAsync)
        {
            Reason = reason,
            KeyType = Request.KeyType,
            AllowsIssuersKey =
                Request is { Csr: null, KeyProvider: null }
                && (run.Renewal.Definition.ReuseKey != true || Pending is { Key: null }),
            Validators = NamePatterns.Apply(run.Renewal.Validators),
            Replaces =
                current?.Issuer == Request.Issuer
                && (current.Names.Intersect(Request.Names).Any() || current.HasNamesOf(Request))
                    ? run.Stored?.Certificate
                    : null,
            Ticket = _ticket,
            WasInterrupted = Pending is { CheckAt: null },
            OnStage = stage => run.Scope.Report(stage),
        };
    }

    /// <summary>The key that the certificate must be for, and that key as it is stored.</summary>
    public async Task<(CertificateKey Key, string? Encrypted)> GetKeyAsync(IssueResult result)
    {
        if (Pending is null || (_key is null && result.Pkcs8Key is null))
        {
            throw new InvalidOperationException(
                "The issuer answered 'issued' without calling IssueContext.CommitAsync."
            );
        }
        if (result.Pkcs8Key is not { } pkcs8)
            return (_key!, Pending.Key);

        try
        {
            Dispose();
            _key = CertificateKey.For(Request, pkcs8);
        }
        catch (CryptographicException)
        {
            throw CertificateCheck.Refuse("its key is damaged, or is neither RSA nor ECDSA");
        }

        return (_key, await cipher.EncryptAsync(pkcs8, CancellationToken.None));
    }

    public void Dispose() => _key?.Dispose();

    private async Task<CertificateKey?> OpenKeyAsync(PendingIssuance pending, CancellationToken cancellationToken) =>
        pending switch
        {
            { KeyName: { } name } => await CertificateKey.OpenAsync(run.Renewal.KeyProvider!, name, cancellationToken),
            { Key: { } encrypted } => await cipher.TryDecryptAsync(encrypted, cancellationToken) is { } pkcs8
                ? CertificateKey.For(pending.Request, pkcs8)
                : null,
            _ => pending.Request.Csr is null ? null : CertificateKey.For(pending.Request, null),
        };

    private bool MayReuseKey(KeyType type) =>
        run.Renewal.Definition.ReuseKey == true
        && run.Stored is { Record.Facts: { RevokedAt: null, Request.Csr: null } } current
        && current.Certificate.KeyType == type
        && run.State.Window?.IsAlarm() != true;

    private async Task<CertificateKey> GetProviderKeyAsync(
        IKeyProvider provider,
        KeyType type,
        CancellationToken cancellationToken
    )
    {
        try
        {
            if (
                MayReuseKey(type)
                && run.Stored!.Record.Facts is { KeyName: { } name } facts
                && facts.Request.KeyProvider == provider.Identity
                && await CertificateKey.OpenAsync(provider, name, cancellationToken) is { } current
            )
            {
                return current;
            }

            return await CertificateKey.OpenAsync(
                provider,
                await provider.CreateKeyAsync(type, cancellationToken),
                cancellationToken
            ) ?? throw new InvalidOperationException("It does not find the key that it has just made.");
        }
        catch (Exception exception)
            when (exception is not CertLifecycleException && exception.IsFailure(cancellationToken))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"No {type} key could be made in {provider.Identity}. {exception.Describe()}"
            );
        }
    }

    private byte[]? FindKeyToReuse(KeyType type)
    {
        var current = run.Stored is { Certificate.HasPrivateKey: true } stored ? stored : null;
        if (Request.Csr is not null)
        {
            return run.Order.SuppliedKey
                ?? (current?.Record.Facts.Request.CsrKey == Request.CsrKey ? current!.Certificate.Pkcs8Key : null);
        }

        return MayReuseKey(type) ? current?.Certificate.Pkcs8Key : null;
    }

    private async Task<ReadOnlyMemory<byte>> CommitAsync(
        string ticket,
        SigningRequestOptions? options,
        CancellationToken cancellationToken
    )
    {
        cancellationToken.ThrowIfCancellationRequested();
        if (options is not null && _key is null)
        {
            var type = Request.KeyType ?? options.KeyType ?? KeyType.P256;
            _key = run.Renewal.KeyProvider is { } provider
                ? await GetProviderKeyAsync(provider, type, cancellationToken)
                : CertificateKey.For(Request, FindKeyToReuse(type), type);
            _ticket = null;
        }

        if (_ticket != ticket)
        {
            await StoreAsync(
                options is null ? await cipher.EncryptTextAsync(ticket, cancellationToken) : ticket,
                cancellationToken
            );
        }
        _ticket = ticket;
        return options is null ? default : _key!.CreateSigningRequest(Request.ToNameSet(), options);
    }

    private async Task StoreAsync(string ticket, CancellationToken cancellationToken)
    {
        var before = run.State.Pending;
        if (Pending is null && before is not null)
            await withdrawals.AbandonAsync(run.Id, before, run.Renewal, run.Stored?.Certificate, cancellationToken);

        var encrypted = Pending?.Key
            ?? (_key?.ExportPkcs8() is { } pkcs8 ? await cipher.EncryptAsync(pkcs8, cancellationToken) : null);
        run.State.Pending = new PendingIssuance(Request, ticket, reason, encrypted, KeyName: _key?.Name)
        {
            Since = Pending?.Since ?? time.GetUtcNow(),
            Reference = Pending?.Reference,
            Reviewer = IsReviewed ? (await issuer.ToStoredAsync(cancellationToken)).Json : null,
        };
        try
        {
            await run.SaveAsync();
            Pending = run.State.Pending;
        }
        catch
        {
            run.State.Pending = before;
            throw;
        }
    }
}
