using System.Xml;
using System.Xml.Linq;

namespace CertLifecycle;

/// <summary>A site of IIS, with the host name of each binding that has one.</summary>
internal sealed record IisSite(string Id, string? Root, IReadOnlyList<(string Protocol, string Host)> Bindings);

/// <summary>Reads the sites in <c>applicationHost.config</c>.</summary>
internal static class IisSites
{
    private const int MaxBytes = 64 * 1024 * 1024;
    private const string Purpose = "the configuration of IIS";

    /// <summary>
    /// Null on other systems than Windows. A 32-bit process sees the real System32 under another name.
    /// </summary>
    public static string? DefaultPath =>
        !OperatingSystem.IsWindows()
            ? null
            : Path.Combine(
                Environment.GetFolderPath(Environment.SpecialFolder.Windows),
                Environment.Is64BitOperatingSystem && !Environment.Is64BitProcess ? "Sysnative" : "System32",
                "inetsrv",
                "config",
                "applicationHost.config"
            );

    public static async Task<List<IisSite>> ReadAsync(string path, CancellationToken cancellationToken)
    {
        try
        {
            using var text = new StringReader(
                (await TextFile.ReadAsync(path, MaxBytes, Purpose, cancellationToken)).TrimStart()
            );
            using var reader = XmlReader.Create(text, new XmlReaderSettings { DtdProcessing = DtdProcessing.Prohibit });
            var sites = Named(Named(XDocument.Load(reader).Elements(), "system.applicationHost"), "sites").ToList();
            return sites.Count == 0
                ? throw new XmlException("It has no <sites> in <system.applicationHost>.")
                : [.. Named(sites, "site").Select(Read)];
        }
        catch (XmlException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The file '{path}' ({Purpose}) cannot be read. {Text.Excerpt(exception.Message)}"
            );
        }
    }

    // A binding is address:port:host, and the address may have colons of its own.
    private static IisSite Read(XElement site) =>
        new(
            Value(site, "id") ?? "",
            Named(Named([site], "application").Where(IsRoot), "virtualDirectory")
                .Where(IsRoot)
                .Select(folder => Value(folder, "physicalPath"))
                .FirstOrDefault(),
            [
                .. Named(Named([site], "bindings"), "binding")
                    .Select(binding =>
                        (
                            Value(binding, "protocol")?.ToLowerInvariant() ?? "",
                            Value(binding, "bindingInformation")?.Split(':') is [_, _, .., var host] ? host.Trim() : ""
                        )
                    )
                    .Where(binding => binding.Item2.Length > 0),
            ]
        );

    private static bool IsRoot(XElement element) => Value(element, "path") == "/";

    private static IEnumerable<XElement> Named(IEnumerable<XElement> parents, string name) =>
        parents.Elements().Where(element => element.Name.LocalName.Equals(name, StringComparison.OrdinalIgnoreCase));

    private static string? Value(XElement element, string name) =>
        element
            .Attributes()
            .FirstOrDefault(attribute => attribute.Name.LocalName.Equals(name, StringComparison.OrdinalIgnoreCase))
            ?.Value.Trim();
}
