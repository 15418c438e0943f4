using System.Text.Json.Nodes;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Sources;
using CertLifecycle.State;

namespace CertLifecycle.Services;

/// <summary>
/// Refuses a certificate from elsewhere that a renewal could not use, and fills in a definition from one.
/// </summary>
internal sealed class AdoptionCheck(DefinitionBinder binder, NameSplitter splitter, TimeProvider time)
{
    private const int MaxFiles = 100;
    private const int MaxPathLength = 4096;

    private static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(5);

    /// <summary>
    /// Returns the definition with the certificate's names and key type where it has none of its own.
    /// </summary>
    public async Task<RenewalDefinition> CompleteAndCheckAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        bool toReplace,
        CancellationToken cancellationToken
    )
    {
        definition = definition with
        {
            Source = definition.Source ?? CreateSource(existing.Certificate, definition.Issuer),
            KeyType = definition.KeyType ?? existing.Certificate.NearestKeyType,
        };

        var renewal = binder.BindNew(definition);
        var (lineages, sourceError) = await splitter.GetWantedAsync(
            renewal,
            RenewalState.Empty,
            ofOtherVersions: [],
            cancellationToken
        );
        if (sourceError is not null)
            throw new CertLifecycleException(sourceError);

        Check(renewal, lineages.SelectMany(lineage => lineage.Request.Names), existing, toReplace);
        return definition;
    }

    public void Check(
        BoundRenewal renewal,
        IEnumerable<string> wantedNames,
        ExistingCertificate existing,
        bool toReplace
    )
    {
        var certificate = existing.Certificate;
        if (existing.Files.Count > MaxFiles || !existing.Files.All(IsPath))
            throw Refuse(certificate, $"Files must be at most {MaxFiles} paths.");
        if (certificate.NotBefore >= certificate.NotAfter)
            throw Refuse(certificate, "Its validity does not end after it starts.");

        // A certificate that is only there to be replaced is never delivered.
        if (toReplace)
            return;
        if (certificate.NotBefore > time.GetUtcNow() + ClockTolerance)
            throw Refuse(certificate, $"It is not valid before {certificate.NotBefore:u}. Adopt it then.");

        var names = CertificateAdoption.NamesOf(certificate);
        if (renewal.Source is not null && !wantedNames.Intersect(names).Any())
        {
            var listed = Text.Excerpt(string.Join(", ", names.DefaultIfEmpty("no host")));
            throw Refuse(certificate, $"It is for {listed}, and the renewal has none of those names.");
        }

        var lacksKey = !certificate.HasPrivateKey && renewal.Source?.Instance is not ISigningRequestSource;
        if (lacksKey && renewal.KeyExporter is { } step)
        {
            throw Refuse(
                certificate,
                $"It came without its key, which {step.Label} needs. "
                    + "Read it together with the key, or renew it instead."
            );
        }
    }

    private static bool IsPath(string file) =>
        !string.IsNullOrWhiteSpace(file) && file.Length <= MaxPathLength && !file.Contains('\0');

    private static CertLifecycleException Refuse(IssuedCertificate certificate, string cause) =>
        new(ErrorKind.Configuration, $"Certificate {certificate.SerialNumber} cannot be taken over. {cause}");

    private Step? CreateSource(IssuedCertificate certificate, Step? issuer)
    {
        // A common name alone becomes no alternative name, where the issuer does not insist on one.
        if (
            certificate.Names.Count == 0
            && issuer is not null
            && !binder.BindStep<ICertificateIssuer>(issuer, "issuer").Instance.NeedsNames
        )
        {
            return null;
        }

        var names = CertificateAdoption.NamesOf(certificate);
        if (names.Count == 0)
            throw Refuse(certificate, "It has no DNS name or IP address. Give the definition its names.");

        return new Step(FixedNames.Type).With("names", new JsonArray([.. names.Select(name => (JsonNode)name)]));
    }
}
