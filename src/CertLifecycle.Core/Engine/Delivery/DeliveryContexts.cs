using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Makes what a sink or a hook is told.</summary>
internal static class DeliveryContexts
{
    /// <summary>
    /// The certificate is the lineage's current one or, for the news of its revocation, the previous one.
    /// </summary>
    public static DeliveryContext Create(LineageRun run, CertificateFacts facts, DeployEvent deployEvent)
    {
        var previous = run.Stored?.OpenPrevious(run.State.Previous);
        var isCurrent = run.Stored?.Certificate.Thumbprint == facts.Thumbprint;
        var certificate = isCurrent ? run.Stored!.Certificate : previous;
        if (certificate?.Thumbprint != facts.Thumbprint)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"Certificate {facts.SerialNumber} is no longer in the store."
            );
        }

        var issuer = run.Renewal.Issuers.FirstOrDefault(issuer => issuer.Instance.Identity == facts.Request.Issuer);
        var acme = issuer?.Instance as IAcmeIssuer;
        return new DeliveryContext
        {
            RenewalId = run.Id,
            FriendlyName = run.Renewal.FriendlyName,
            MainName = facts.Request.MainName,
            OrderName = run.Name,
            Event = deployEvent,
            IsAdopted = facts.IsForeign,
            Certificate = certificate,
            PreviousCertificate = isCurrent ? previous : null,
            Outputs = DeliveryPlan.GetOutputs(run.Snapshot, facts),
            AcmeDirectory = acme?.Directory,
            AccountEmail = acme?.AccountEmail,
        };
    }
}
