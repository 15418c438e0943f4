using System.Globalization;

namespace CertLifecycle.Stores;

/// <summary>The <c>pkcs12</c> sink.</summary>
internal sealed class Pkcs12Sink : ICertificateSink
{
    public const string Type = "pkcs12";

    private readonly string? _path;
    private readonly string? _folder;
    private readonly Secret? _password;
    private readonly string? _friendlyName;
    private readonly bool _isLegacy;
    private readonly OutputFiles _output;
    private readonly FileRights _rights;

    public Pkcs12Sink(StepSettings settings, TimeProvider time, ILogger<Pkcs12Sink> logger)
    {
        _path = settings.GetPath("path");
        _folder = settings.GetPath("perHostFolder");
        _password = settings.GetSecret("password");
        _friendlyName = EntryName.Read(settings, "friendlyName");
        _isLegacy = settings.GetBoolean("legacy") == true;
        _output = new OutputFiles(settings, time, logger);
        _rights = _output.ReadRights("mode");
        if (_path is not null)
            OutputFiles.RefuseIfShared(settings, "path", _path);
        else if (_folder is null)
            settings.ReportProblem("path", "is missing. Give a path, or a perHostFolder.");
    }

    public bool RunsInDryRun => true;

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = OutputFiles.RequireKey(context, "a PKCS#12 file");
        var password = await Passwords.RevealAsync(_password, "password", mayBeEmpty: true, cancellationToken) ?? "";
        var content = new Pkcs12Writer(password, _isLegacy)
            .Add(certificate, context.ResolveName(_friendlyName ?? context.FriendlyName))
            .Encode();

        List<OutputFile> files = [];
        foreach (var path in PathsFor(certificate).Select(context.ResolvePath).Distinct())
        {
            var isMainFile = _path is not null && path == context.ResolvePath(_path);
            var kind = isMainFile ? SinkOutput.Pkcs12 : SinkOutput.Pkcs12PerHost;
            files.Add(new OutputFile(kind, path, content, IsPrivate: true, _rights));
        }

        if (files.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                "perHostFolder is set, but the certificate has no DNS name. Give a path instead."
            );
        }

        return await _output.WriteAsync(files, context, password, cancellationToken);
    }

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) =>
        OutputFiles.AreIntactAsync(outputs, matches: null, cancellationToken);

    private IEnumerable<string> PathsFor(IssuedCertificate certificate)
    {
        if (_path is not null)
            yield return _path;
        if (_folder is null)
            yield break;

        foreach (var name in HostNames(certificate))
            yield return Path.Combine(_folder, $"{name}.pfx");
    }

    // An internationalized name gets a file under both of its spellings, so that it is found whichever the binding has.
    private static IEnumerable<string> HostNames(IssuedCertificate certificate) =>
        certificate
            .Names.Where(name => name.Address is null)
            .Select(name => name.Value.Replace('*', '_'))
            .SelectMany(name => new[] { name, ToUnicode(name) });

    private static string ToUnicode(string name)
    {
        try
        {
            var unicode = new IdnMapping().GetUnicode(name);
            return Path.GetFileName(unicode) == unicode ? unicode : name;
        }
        catch (ArgumentException)
        {
            return name;
        }
    }
}
