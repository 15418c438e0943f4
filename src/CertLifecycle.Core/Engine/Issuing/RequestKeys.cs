using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Finds the key for a request: the stored request's, the current certificate's, or a new one.</summary>
internal static class RequestKeys
{
    /// <summary>Returns null if the key is lost, or the CA makes it.</summary>
    public static async Task<CertificateKey?> OpenAsync(
        PendingIssuance pending,
        BoundRenewal renewal,
        SecretCipher cipher,
        CancellationToken cancellationToken
    )
    {
        if (pending.KeyName is { } name)
            return await CertificateKey.OpenAsync(renewal.KeyProvider!, name, cancellationToken);
        if (pending.Key is null)
            return pending.Request.Csr is null ? null : CertificateKey.For(pending.Request, pkcs8: null);

        var pkcs8 = await cipher.TryDecryptAsync(pending.Key, cancellationToken);
        return pkcs8 is null ? null : CertificateKey.For(pending.Request, pkcs8);
    }

    public static async Task<CertificateKey> ChooseAsync(
        LineageSnapshot lineage,
        StoredCertificate? current,
        IssueRequest request,
        KeyType? issuersChoice,
        CancellationToken cancellationToken
    )
    {
        var type = request.KeyType ?? issuersChoice ?? KeyType.P256;
        if (lineage.Renewal.KeyProvider is { } provider)
            return await GetFromProviderAsync(provider, FindReusable(lineage, current, type), type, cancellationToken);
        if (request.Csr is not null)
            return CertificateKey.For(request, lineage.SuppliedKey ?? FindKeyOfSuppliedRequest(current, request));

        return CertificateKey.For(request, ExportKey(FindReusable(lineage, current, type)), type);
    }

    /// <summary>The current certificate, if its key is to be used again.</summary>
    private static StoredCertificate? FindReusable(LineageSnapshot lineage, StoredCertificate? current, KeyType type)
    {
        if (
            !lineage.ReusesKey
            || current is not { Record.Facts: { RevokedAt: null, KeyCompromised: false, Request.Csr: null } }
        )
        {
            return null;
        }

        var mayBeRevoked = lineage.State.Window?.SignalsRevocation() == true;
        return current.Certificate.KeyType == type && !mayBeRevoked ? current : null;
    }

    private static byte[]? FindKeyOfSuppliedRequest(StoredCertificate? current, IssueRequest request) =>
        current?.Record.Facts.Request.CsrKey == request.CsrKey ? ExportKey(current) : null;

    private static byte[]? ExportKey(StoredCertificate? stored) =>
        stored is { Certificate.HasPrivateKey: true } ? stored.Certificate.Pkcs8Key : null;

    private static async Task<CertificateKey> GetFromProviderAsync(
        IKeyProvider provider,
        StoredCertificate? reusable,
        KeyType type,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var facts = reusable?.Record.Facts;
            var reusableName = facts?.Request.KeyProvider == provider.Identity ? facts.KeyName : null;
            if (
                reusableName is not null
                && await CertificateKey.OpenAsync(provider, reusableName, cancellationToken) is { } reused
            )
            {
                return reused;
            }

            var name = await provider.CreateKeyAsync(type, cancellationToken);
            return await CertificateKey.OpenAsync(provider, name, cancellationToken)
                ?? throw new InvalidOperationException("It does not find the key that it has just made.");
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
}
