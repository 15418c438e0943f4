using System.Security.Cryptography;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// One call to one issuer. It sees to it that the key is committed before its signing request exists.
/// </summary>
internal sealed class IssueAttempt(
    LineageRun run,
    StagedChange change,
    BoundStep<ICertificateIssuer> issuer,
    RenewalReason reason,
    SecretCipher cipher,
    Withdrawals withdrawals,
    TimeProvider time
) : IDisposable
{
    private string? _ticket;

    public LineageRun Run => run;

    public StagedChange Change => change;

    public BoundStep<ICertificateIssuer> Issuer => issuer;

    public IssueRequest Request { get; private set; } = run.Snapshot.Request with { Issuer = issuer.Instance.Identity };

    /// <summary>
    /// This attempt's request as it is stored. Until it has one, another issuer's stays in the state.
    /// </summary>
    public PendingIssuance? Pending { get; private set; }

    /// <summary>
    /// Null until the issuer asks for a signing request, and where the CA makes the key, until it has sent that.
    /// </summary>
    public CertificateKey? Key { get; private set; }

    public string? KeyName => Key?.Name;

    public bool IsReviewed => issuer.Instance is IReviewedIssuer;

    /// <summary>Takes up the stored request if this issuer can continue it, and drops it if nobody can.</summary>
    public async Task ResumeAsync(CancellationToken cancellationToken)
    {
        if (change.State.Pending is not { } stored)
            return;

        var isForThisIssuer = stored.Request.Matches(Request);
        if (isForThisIssuer && !stored.IsGivenUp && await TryResumeAsync(stored, cancellationToken))
            return;

        // A request for other names, or one whose key is lost, can never give a usable certificate.
        // One that is under review stays until it is withdrawn.
        var isUseless = isForThisIssuer || change.Snapshot.Pending is null;
        if (isUseless && stored.Reviewer is null)
            change.Add(state => state.DropRequest());
    }

    public IssueContext CreateContext()
    {
        var needsOwnKey = Request.Csr is not null || Request.KeyProvider is not null;
        var wouldReuseKey = run.Snapshot.ReusesKey && Pending is not { Key: null };
        return new IssueContext(run.Id, Request.ToNameSet(), CommitAsync)
        {
            Reason = reason,
            KeyType = Request.KeyType,
            AllowsIssuersKey = !needsOwnKey && !wouldReuseKey,
            Validators = NamePatterns.Apply(run.Renewal.Validators),
            Replaces = FindReplacedCertificate(),
            Ticket = _ticket,
            WasInterrupted = Pending is { CheckAt: null },
            OnStage = run.Scope.Report,
        };
    }

    /// <summary>Settles which key the issued certificate must be for, and returns that key as it is stored.</summary>
    public async Task<string?> TakeKeyAsync(IssueResult result)
    {
        if (Pending is null || (Key is null && result.Pkcs8Key is null))
        {
            throw new InvalidOperationException(
                "The issuer answered 'issued' without calling IssueContext.CommitAsync."
            );
        }
        if (result.Pkcs8Key is not { } keyFromCa)
            return Pending.Key;

        try
        {
            Key?.Dispose();
            Key = CertificateKey.For(Request, keyFromCa);
        }
        catch (CryptographicException)
        {
            throw CertificateCheck.Refuse("its key is damaged, or is neither RSA nor ECDSA");
        }

        return await cipher.EncryptAsync(keyFromCa, CancellationToken.None);
    }

    /// <summary>Whether the current certificate is from this CA and has exactly these names, whoever ordered it.</summary>
    public bool IsRenewal()
    {
        if (change.State.Certificate is not { } current || !IsAtSameCa(current.Request))
            return false;

        if (!current.IsForeign)
            return current.Request.HasSameNameSet(Request);

        // The request of an adopted certificate is only what it stands in for. A CA gives a window for its own alone.
        if (run.Stored?.Certificate is not { } adopted)
            return false;

        var isOfThisCa =
            change.State.Window is not null || issuer.Instance is IAcmeIssuer acme && acme.HasIssued(adopted);
        return isOfThisCa && adopted.Names.Select(name => name.Value).ToHashSet().SetEquals(Request.Names);
    }

    public void Dispose() => Key?.Dispose();

    private async Task<bool> TryResumeAsync(PendingIssuance stored, CancellationToken cancellationToken)
    {
        Key = await run.Scope.WithinLimitAsync("Opening the request's key", token =>
            RequestKeys.OpenAsync(stored, run.Renewal, cipher, token)
        );
        // Only a request whose key the CA makes has none, and its ticket is encrypted.
        var hadKey = stored.Key is not null || stored.KeyName is not null || !ISecretCipher.IsEncrypted(stored.Ticket);
        if (hadKey && Key is null)
            return false;

        _ticket = await withdrawals.OpenTicketAsync(stored, cancellationToken);
        if (_ticket is null)
            return false;

        Pending = stored;
        Request = stored.Request;
        return true;
    }

    private bool IsAtSameCa(IssueRequest other) =>
        other.Issuer == Request.Issuer || (issuer.Instance is IAcmeIssuer acme && acme.HasCaOf(other.Issuer));

    private IssuedCertificate? FindReplacedCertificate()
    {
        if (run.Stored is not { Record.Facts.Request: var current } stored || !IsAtSameCa(current))
            return null;

        return current.SharesNameWith(Request) || current.HasNamesOf(Request) ? stored.Certificate : null;
    }

    /// <summary>
    /// The issuer calls this through its context. It gives no options for a request whose key the CA makes.
    /// </summary>
    private async Task<ReadOnlyMemory<byte>> CommitAsync(
        string ticket,
        SigningRequestOptions? options,
        CancellationToken cancellationToken
    )
    {
        cancellationToken.ThrowIfCancellationRequested();
        if (options is not null && Key is null)
        {
            Key = await RequestKeys.ChooseAsync(
                change.Snapshot,
                run.Stored,
                Request,
                options.KeyType,
                cancellationToken
            );

            // The new key has to be stored even if the ticket is the same.
            _ticket = null;
        }

        if (ticket != _ticket)
        {
            // Without a key of ours, the ticket may hold the password of the CA's key.
            var storedTicket = options is null ? await cipher.EncryptTextAsync(ticket, cancellationToken) : ticket;
            await StoreRequestAsync(storedTicket, cancellationToken);
            _ticket = ticket;
        }

        return options is null ? default : Key!.CreateSigningRequest(Request.ToNameSet(), options);
    }

    private async Task StoreRequestAsync(string storedTicket, CancellationToken cancellationToken)
    {
        if (Pending is null && change.State.Pending is { } superseded)
            await withdrawals.AbandonAsync(run.Id, superseded, run.Renewal, run.Stored?.Certificate, cancellationToken);

        var encryptedKey = Pending?.Key ?? await EncryptKeyAsync(cancellationToken);
        var request = new PendingIssuance(Request, storedTicket, reason, encryptedKey, KeyName: KeyName)
        {
            Since = Pending?.Since ?? time.GetUtcNow(),
            Reference = Pending?.Reference,
            Reviewer = IsReviewed ? (await issuer.ToStoredAsync(cancellationToken)).Json : null,
        };
        await change.CommitWithAsync(state => state.BeginRequest(request));
        Pending = request;
    }

    private async Task<string?> EncryptKeyAsync(CancellationToken cancellationToken) =>
        Key?.ExportPkcs8() is { } pkcs8 ? await cipher.EncryptAsync(pkcs8, cancellationToken) : null;
}
