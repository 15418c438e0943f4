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

    /// <summary>Where IIS keeps the file, or null on other systems than Windows.</summary>
    public static string? DefaultPath
    {
        get
        {
            if (!OperatingSystem.IsWindows())
                return null;

            // A 32-bit process sees the real System32 under another name.
            var isRedirected = Environment.Is64BitOperatingSystem && !Environment.Is64BitProcess;
            var system = isRedirected ? "Sysnative" : "System32";
            var windows = Environment.GetFolderPath(Environment.SpecialFolder.Windows);
            return Path.Combine(windows, system, "inetsrv", "config", "applicationHost.config");
        }
    }

    public static async Task<List<IisSite>> ReadAsync(string path, CancellationToken cancellationToken)
    {
        try
        {
            var content = await TextFile.ReadAsync(path, MaxBytes, Purpose, cancellationToken);
            using var text = new StringReader(content.TrimStart());
            using var reader = XmlReader.Create(text, new XmlReaderSettings { DtdProcessing = DtdProcessing.Prohibit });

            var sites = XDocument.Load(reader).Elements().Children("system.applicationHost").Children("sites").ToList();
            if (sites.Count == 0)
                throw new XmlException("It has no <sites> in <system.applicationHost>.");

            return [.. sites.Children("site").Select(ReadSite)];
        }
        catch (XmlException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The file '{path}' ({Purpose}) cannot be read. {Text.Excerpt(exception.Message)}"
            );
        }
    }

    private static IisSite ReadSite(XElement site)
    {
        var rootApplications = site.Children("application").Where(IsRoot);
        var rootFolder = rootApplications.Children("virtualDirectory").FirstOrDefault(IsRoot);
        var root = rootFolder is null ? null : Value(rootFolder, "physicalPath");

        var bindings = site.Children("bindings").Children("binding").Select(ReadBinding);
        return new IisSite(Value(site, "id") ?? "", root, [.. bindings.Where(binding => binding.Host.Length > 0)]);
    }

    private static (string Protocol, string Host) ReadBinding(XElement binding)
    {
        var protocol = Value(binding, "protocol")?.ToLowerInvariant() ?? "";

        // A binding is address:port:host, and the address may have colons of its own.
        var parts = Value(binding, "bindingInformation")?.Split(':');
        var host = parts is [_, _, .., var last] ? last.Trim() : "";
        return (protocol, host);
    }

    private static bool IsRoot(XElement element) => Value(element, "path") == "/";

    private static IEnumerable<XElement> Children(this XElement parent, string name) =>
        parent.Elements().Where(element => element.Name.LocalName.Equals(name, StringComparison.OrdinalIgnoreCase));

    private static IEnumerable<XElement> Children(this IEnumerable<XElement> parents, string name) =>
        parents.SelectMany(parent => parent.Children(name));

    private static string? Value(XElement element, string name) =>
        element
            .Attributes()
            .FirstOrDefault(attribute => attribute.Name.LocalName.Equals(name, StringComparison.OrdinalIgnoreCase))
            ?.Value.Trim();
}
