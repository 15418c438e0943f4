using System.Net;

namespace CertLifecycle.Stores.Import;

/// <summary>Finds the source that does what simple-acme's target plugin did.</summary>
internal sealed class SimpleAcmeSource(LenientJson target, bool hasIis, RenewalImportBuilder builder)
{
    private const int MaxCommonNameLength = 64;

    public static List<string> SiteIdsOf(LenientJson target) =>
        [.. target["IncludeSiteIds"].Texts, .. target["SiteIds"].Texts, .. target["SiteId"].Texts];

    public void Read()
    {
        var source = SimpleAcmePlugins.IdOf(target) switch
        {
            TargetPlugin.Manual => Steps.NamesSource(
                target["AlternativeNames"].Texts.Union(target["CommonName"].Texts),
                ReadCommonName()
            ),
            TargetPlugin.Csr => Steps.Create(
                "csr",
                ("path", target["CsrFile"].Text),
                ("keyPath", target["PkFile"].Text)
            ),
            TargetPlugin.Iis or TargetPlugin.IisBinding or TargetPlugin.IisSite or TargetPlugin.IisSites =>
                ReadIisTarget(),
            var plugin => new Step($"simple-acme-{plugin}"),
        };
        if (target["CsrScript"].Exists)
        {
            builder.Needs.Add(
                "There is no source that runs a script for its signing request. "
                    + "Write the request to a file, and set the source's path."
            );
        }

        builder.Definition = builder.Definition with
        {
            Source = source,
            KeyType = source.Type == "csr" ? null : builder.Definition.KeyType,
        };
    }

    private string? ReadCommonName()
    {
        var name = target["CommonName"].Text;
        return name is { Length: <= MaxCommonNameLength } && !IPAddress.TryParse(name, out _) ? name : null;
    }

    private Step ReadIisTarget()
    {
        List<string> hosts = [.. target["IncludeHosts"].Texts, .. target["Host"].Texts];
        if (hasIis)
            return IisSource(hosts);

        var certificates = builder.Certificates.Select(imported => imported.Certificate).OfType<IssuedCertificate>();
        var certifiedNames = certificates.SelectMany(Steps.NamesOf).Distinct().ToList();
        var names = certifiedNames.Count > 0 ? certifiedNames : hosts;
        if (names.Count == 0)
        {
            builder.Needs.Add(
                "The names are unknown: they come from the bindings of IIS, and no certificate was found. "
                    + "Import on that machine, or give the renewal a source."
            );
            return IisSource(hosts);
        }

        builder.LeftOut.Add(
            "The IIS source, since this machine has no IIS. "
                + "Its present names are fixed, so a new binding changes nothing."
        );
        var commonName = ReadCommonName();
        return Steps.NamesSource(names, names.Find(name => name == commonName));
    }

    private Step IisSource(List<string> hosts)
    {
        var siteIds = target["All"].Flag == true ? [] : SiteIdsOf(target);
        var escapedHosts = hosts.Select(host => host.Replace("*", @"\*", StringComparison.Ordinal));
        var protocols = target["IncludeTypes"].Texts;
        if (protocols.Contains("http", StringComparer.OrdinalIgnoreCase))
            protocols.Add("https");

        return Steps.Create(
            "iis",
            ("configFile", builder.Options.IisConfigFile),
            ("siteIds", Steps.List(siteIds)),
            ("include", Steps.List([.. escapedHosts, .. SimpleAcmeValidators.Patterns(target["IncludePattern"])])),
            ("includeRegex", target["IncludeRegex"].Text ?? target["IncludeRegex"]["Pattern"].Text),
            ("exclude", Steps.List([.. target["ExcludeHosts"].Texts, .. target["ExcludeBindings"].Texts])),
            ("protocols", Steps.List(protocols)),
            ("commonName", ReadCommonName())
        );
    }
}
