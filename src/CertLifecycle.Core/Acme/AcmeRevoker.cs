using System.Buffers.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>
/// Revokes a certificate (RFC 8555 section 7.6). Let's Encrypt takes a revocation that the certificate's key signs as
/// proof of its compromise: it blocks the key, and revokes every certificate that has it. So the key signs for that
/// reason, and otherwise only when the caller insists.
/// </summary>
internal sealed class AcmeRevoker(AcmeConnections connections, AcmeAccounts accounts, ILogger<AcmeIssuer> logger)
{
    public async Task RevokeAsync(
        AcmeSettings settings,
        IssuedCertificate certificate,
        RevokeOptions options,
        CancellationToken cancellationToken
    )
    {
        if (options.SignWithCertificateKey && !certificate.HasPrivateKey)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "SignWithCertificateKey is set, but the certificate's key is not at hand. Supply it, or revoke with the account."
            );
        }

        var connection = await connections.GetAsync(settings, cancellationToken);
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        var url = directory.RevokeCert ?? throw NotOffered(settings);
        var request = new Request(settings, connection, url, certificate, options.Reason);

        var provesCompromise = options.Reason == RevocationReason.KeyCompromise && certificate.HasPrivateKey;
        if (options.SignWithCertificateKey || provesCompromise)
        {
            try
            {
                using var key = new AcmeSigner(PrivateKeys.ImportPkcs8(certificate.Pkcs8Key));
                await SendAsync(request, key, cancellationToken);
                return;
            }
            catch (CertLifecycleException exception)
                when (exception.Error.Kind == ErrorKind.Rejected && !options.SignWithCertificateKey)
            {
                // Not every CA takes that signature.
            }
        }

        await SendByAccountAsync(request, cancellationToken);
    }

    private static CertLifecycleException NotOffered(AcmeSettings settings) =>
        new(
            ErrorKind.Rejected,
            $"The CA at {settings.Directory} offers no revocation over ACME. Ask its operator to revoke the certificate."
        );

    // The account of the settings is asked first, and then every other that the store has at this CA.
    private async Task SendByAccountAsync(Request request, CancellationToken cancellationToken)
    {
        var settings = request.Settings;
        var namesAccount = settings is not { Email: null, AccountName: null, AccountKey: null };
        using var own = namesAccount
            ? await accounts.OpenAsync(settings, forgottenUrl: null, cancellationToken)
            : await accounts.FindAsync(settings, cancellationToken);

        RenewalError? refusal = null;
        if (own is not null && await TrySendAsync(own))
            return;

        await foreach (var other in accounts.OpenAllAsync(settings, cancellationToken))
        {
            using (other)
            {
                if (other.Signer.AccountUrl != own?.Signer.AccountUrl && await TrySendAsync(other))
                    return;
            }
        }

        var problems = refusal?.Problems ?? [];
        var cause = refusal is null
            ? $"The store has no account at {settings.Directory}."
            : AcmeProblems.Describe("The CA refused the revocation", problems);
        var advice = "If another account ordered it, name that account, or set SignWithCertificateKey.";
        throw new CertLifecycleException(
            new RenewalError(ErrorKind.Rejected, $"{cause} {advice}") { Problems = problems }
        );

        async Task<bool> TrySendAsync(AcmeSession session)
        {
            try
            {
                await SendAsync(request, session.Signer, cancellationToken);
                return true;
            }
            catch (CertLifecycleException exception)
                when (exception.Is("unauthorized") || exception.Is("accountDoesNotExist"))
            {
                refusal ??= exception.Error;
                return false;
            }
        }
    }

    private async Task SendAsync(Request request, AcmeSigner signer, CancellationToken cancellationToken)
    {
        var payload = new JsonObject
        {
            ["certificate"] = Base64Url.EncodeToString(request.Certificate.FullChain[0].Span),
        };
        payload.Set("reason", (int?)request.Reason);
        try
        {
            await request.Connection.PostAsync(request.Url, payload, signer, "the revocation", cancellationToken);
        }
        catch (CertLifecycleException exception) when (exception.Is("alreadyRevoked"))
        {
            // That counts as a success.
        }
        catch (CertLifecycleException exception)
            when (exception.Is("badRevocationReason") && request.Reason is { } reason)
        {
            await SendAsync(request with { Reason = null }, signer, cancellationToken);
            logger.RevokedWithoutReason(request.Certificate.SerialNumber, reason);
        }
        catch (CertLifecycleException exception) when (exception.GetStatus() is 405 or 501)
        {
            throw NotOffered(request.Settings);
        }
    }

    private sealed record Request(
        AcmeSettings Settings,
        AcmeConnection Connection,
        Uri Url,
        IssuedCertificate Certificate,
        RevocationReason? Reason
    );
}
