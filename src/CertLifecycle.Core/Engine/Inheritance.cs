using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Gives a renewal's orders the certificates that were imported with it.</summary>
internal sealed class Inheritance(RunFactory runs, CertificateAdoption adopter, SecretCipher cipher, TimeProvider time)
{
    /// <summary>
    /// Under the renewal's lease. <paramref name="areInstalled"/> says that its steps are still those that the other
    /// client has carried out.
    /// </summary>
    public async Task TakeAsync(
        RenewalView view,
        RunScope scope,
        bool areInstalled,
        CancellationToken cancellationToken
    )
    {
        if (view.State.Imported is not { } heirlooms || view.Orders.Count == 0)
            return;
        List<(ImportedCertificateRecord ImportedCertificateRecord, IssuedCertificate? Certificate)> opened = [];
        foreach (var heirloom in heirlooms)
        {
            opened.Add(
                (
                    heirloom,
                    heirloom.FullChain is null
                        ? null
                        : CertificateRecords.TryParse(
                            heirloom.FullChain,
                            await cipher.TryDecryptAsync(heirloom.Key ?? "", cancellationToken)
                        )
                )
            );
        }

        var orders = await runs.OpenAsync(view, view.Orders, scope, cancellationToken);
        foreach (var run in orders)
        {
            var (heirloom, certificate) = opened
                .Where(one =>
                    one.Certificate is null
                        ? one.ImportedCertificateRecord.OrderName == run.State.Name
                        : Overlap(one.Certificate, run) > 0
                )
                .OrderByDescending(one => one.Certificate is null ? 0 : Overlap(one.Certificate, run))
                .ThenByDescending(one => one.ImportedCertificateRecord.NotAfter)
                .FirstOrDefault();
            if (heirloom is null || run.State.Certificate?.NotAfter >= (heirloom.NotAfter ?? DateTimeOffset.MinValue))
                continue;
            if (certificate is null || (!certificate.HasPrivateKey && view.Renewal.KeyExporter is not null))
            {
                run.State.Inherited = heirloom with
                {
                    FullChain = null,
                    Key = null,
                    Request = run.Order.Request.GetHash(),
                };
                continue;
            }

            await adopter.StoreAsync(run, certificate, toReplace: false, keyTypeIsChosen: false, cancellationToken);
            foreach (var delivery in areInstalled ? run.Order.Deliveries.List(time.GetUtcNow()).ToList() : [])
            {
                var stamp = delivery.Sink is null
                    ? delivery.Stamp
                    : await delivery.Step.GetSecretsStampAsync(cancellationToken);
                delivery.Put(
                    new DeliveryRecord(
                        delivery.Key,
                        certificate.Thumbprint,
                        delivery.Event,
                        certificate.NotBefore,
                        [],
                        delivery.Node
                    )
                    {
                        Stamp = stamp,
                    }
                );
            }
        }
        view.State.Imported = null;
        await orders[0].SaveAsync();
    }

    private static int Overlap(IssuedCertificate certificate, OrderRun run) =>
        certificate.Names.Select(name => name.Value).Intersect(run.Order.Request.Names).Count();
}
