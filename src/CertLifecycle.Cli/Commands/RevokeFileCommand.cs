using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands <c>acme revoke</c> and <c>webra revoke</c>, which revoke a certificate in a file.</summary>
internal sealed class RevokeFileCommand(CommandContext context, bool isWebRa)
{
    private const string KeyWarning =
        "Let's Encrypt takes a signature by the certificate's key for a compromise: it blocks the key, and revokes every other certificate that has it.";

    private readonly Arguments _arguments = context.Arguments;
    private readonly Terminal _terminal = context.Terminal;

    public async Task<int> RunAsync()
    {
        var options = new RevokeOptions { Reason = _arguments.GetReason(), TriggeredBy = CommandContext.Caller };
        var certificate = (await CertificateCommands.ReadInputAsync(context)).Certificate;
        var manager = await context.OpenAsync();
        var renewals = await manager.ListAsync(filter: null, context.Cancellation);
        var owner = CertificateCommands.FindOwner(renewals, certificate);
        var knownIssuer = (owner ?? FindFormerOwner(renewals, certificate))?.Definition?.Issuer;
        var issuer = isWebRa
            ? IssuerFlags.ReadWebRa(_arguments, knownIssuer)
            : await IssuerFlags.ReadAcmeAsync(_arguments, knownIssuer, context.Cancellation);

        if (_arguments.Has(Flags.Discovery))
            _terminal.Warn($"{Flags.Discovery} reports nothing here, since a revocation installs no certificate.");

        var names = Text.Excerpt(string.Join(", ", certificate.Names));
        var question = $"Revoke certificate {certificate.SerialNumber} ({names})? That cannot be undone.";
        await _terminal.ConfirmAsync(question, _arguments, context.Cancellation);
        try
        {
            await manager.RevokeCertificateAsync(certificate, options, issuer, context.Cancellation);
        }
        catch (CertLifecycleException exception) when (MayNeedKey(exception, options) && certificate.HasPrivateKey)
        {
            await ConfirmSigningWithKeyAsync(renewals, certificate);
            await manager.RevokeCertificateAsync(
                certificate,
                options with
                {
                    SignWithCertificateKey = true,
                },
                issuer,
                context.Cancellation
            );
        }

        PrintResult(certificate, owner, options.Reason);
        return ExitCodes.Success;
    }

    private static RenewalStatus? FindFormerOwner(IEnumerable<RenewalStatus> renewals, IssuedCertificate certificate) =>
        renewals.FirstOrDefault(renewal => renewal.History.Any(entry => entry.Thumbprint == certificate.Thumbprint));

    // For a compromise, the key has been tried already.
    private static bool MayNeedKey(CertLifecycleException exception, RevokeOptions options) =>
        options.Reason != RevocationReason.KeyCompromise
        && exception.Message.Contains(nameof(RevokeOptions.SignWithCertificateKey), StringComparison.Ordinal);

    private static byte[] PublicKeyOf(IssuedCertificate certificate)
    {
        using var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        return leaf.GetPublicKey();
    }

    private static string DescribeEffect(RenewalStatus? owner, RevocationReason reason)
    {
        if (owner is null)
            return "";

        if (reason == RevocationReason.CessationOfOperation)
            return $" The renewal {owner.Id} is paused.";

        return $" The next run replaces it, unless you cancel the renewal {owner.Id}.";
    }

    private async Task ConfirmSigningWithKeyAsync(IEnumerable<RenewalStatus> renewals, IssuedCertificate certificate)
    {
        const string Cause = "No account in this store may revoke the certificate, so only its key could sign.";

        if (await FindOtherUserOfKeyAsync(renewals, certificate) is { } id)
        {
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"{Cause} {KeyWarning} Since the renewal {id} still uses that key, give it a new one first: edit --id {id} --set reuseKey=false, and then renew --id {id} --force --nocache."
            );
        }

        _terminal.Warn($"{Cause} {KeyWarning}");
        await _terminal.ConfirmAsync("Sign with the key?", _arguments, context.Cancellation);
    }

    private async Task<string?> FindOtherUserOfKeyAsync(
        IEnumerable<RenewalStatus> renewals,
        IssuedCertificate certificate
    )
    {
        var key = PublicKeyOf(certificate);
        foreach (var renewal in renewals)
        {
            foreach (
                var status in renewal.Certificates.Where(status =>
                    status.RevokedAt is null && status.Thumbprint != certificate.Thumbprint
                )
            )
            {
                var other = await context.Services.Manager.GetCertificateAsync(
                    renewal.Id,
                    status.OrderName,
                    context.Cancellation
                );
                if (other is not null && PublicKeyOf(other).SequenceEqual(key))
                    return renewal.Id;
            }
        }

        return null;
    }

    private void PrintResult(IssuedCertificate certificate, RenewalStatus? owner, RevocationReason reason)
    {
        var json = new JsonObject
        {
            ["serial"] = certificate.SerialNumber,
            ["outcome"] = isWebRa ? "requested" : "revoked",
            ["id"] = owner?.Id,
        };
        var outcome = isWebRa ? "revocation requested" : "revoked";
        _terminal.Result(json, $"Certificate {certificate.SerialNumber}: {outcome}.{DescribeEffect(owner, reason)}");
    }
}
