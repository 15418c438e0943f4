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
        _path = OutputFiles.ReadFilePath(settings, "path");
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
        var certificate = context.Certificate;
        var password = await PrepareAsync(certificate.HasPrivateKey, certificate.Names, cancellationToken);
        var content = new Pkcs12Writer(password, _isLegacy)
            .Add(certificate, context.ResolveName(_friendlyName ?? context.FriendlyName))
            .Encode();

        var outputs = ListOutputs(certificate.Names, context.ResolvePath);
        if (outputs.Count == 0)
            throw NoDnsName();

        var files = outputs.ConvertAll(output => new OutputFile(
            output.Kind,
            output.Location,
            content,
            IsPrivate: true,
            _rights
        ));
        return await _output.WriteAsync(files, context, password, cancellationToken);
    }

    public IReadOnlyList<SinkOutput> DeclareOutputs(OutputContext context) =>
        ListOutputs(context.Names, context.ResolvePath);

    public async Task CheckAsync(OutputContext context, CancellationToken cancellationToken)
    {
        var password = await PrepareAsync(context.HasPrivateKey, context.Names, cancellationToken);
        await _output.CheckAsync(DeclareOutputs(context), context, password, cancellationToken);
    }

    public async Task<SinkContents?> ReadAsync(OutputContext context, CancellationToken cancellationToken)
    {
        var password = await PrepareAsync(context.HasPrivateKey, context.Names, cancellationToken);
        var declared = ListOutputs(context.Certificate?.Names ?? context.Names, context.ResolvePath);
        var files = await FoundFiles.ReadAsync(
            declared,
            new CertificateReadOptions { Password = password },
            cancellationToken
        );
        return new SinkContents
        {
            Outputs = [.. files.Select(file => file.Output)],
            Certificate = FoundFiles.FindCertificate(files, needsKey: true, context),
            IsUpToDate =
                files.Count == declared.Count
                && files.TrueForAll(file => IsUpToDate(file, context, password, cancellationToken)),
        };
    }

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) =>
        OutputFiles.AreIntactAsync(outputs, matches: null, cancellationToken);

    // Returns the password.
    private async Task<string> PrepareAsync(
        bool hasKey,
        IReadOnlyList<Identifier> names,
        CancellationToken cancellationToken
    )
    {
        OutputFiles.RequireKey(hasKey, "a PKCS#12 file");
        if (names.Count > 0 && !PathsFor(names).Any())
            throw NoDnsName();

        return await Passwords.RevealAsync(_password, "password", mayBeEmpty: true, cancellationToken) ?? "";
    }

    private static CertLifecycleException NoDnsName() =>
        new(ErrorKind.Delivery, "perHostFolder is set, but the certificate has no DNS name. Give a path instead.");

    // Each write has new salts, so the bytes say nothing.
    private bool IsUpToDate(FoundFile file, OutputContext context, string password, CancellationToken cancellationToken)
    {
        if (context.Certificate is not { } certificate || !FoundFiles.HoldsKeyOf(file, certificate))
            return false;

        var chain = certificate.FullChain.Select(der => Convert.ToBase64String(der.Span));
        var alias = context.ResolveName(_friendlyName ?? context.FriendlyName);
        return file.Contents!.Certificates.Select(Convert.ToBase64String).SequenceEqual(chain)
            && file.Contents.Kinds.Contains(DerKind.Pkcs12)
            && Keystore.Open(file.Bytes, password, cancellationToken) is Pkcs12File opened
            && opened.IsLegacy == _isLegacy
            && opened.Aliases.Contains(alias, StringComparer.OrdinalIgnoreCase);
    }

    private List<SinkOutput> ListOutputs(IReadOnlyList<Identifier> names, Func<string, string> resolvePath)
    {
        var mainPath = _path is null ? null : resolvePath(_path);
        var paths = PathsFor(names).Select(resolvePath).Distinct();
        return
        [
            .. paths.Select(path => new SinkOutput(
                path == mainPath ? SinkOutput.Pkcs12 : SinkOutput.Pkcs12PerHost,
                path
            )),
        ];
    }

    private IEnumerable<string> PathsFor(IReadOnlyList<Identifier> names)
    {
        if (_path is not null)
            yield return _path;
        if (_folder is null)
            yield break;

        foreach (var name in HostNames(names))
            yield return Path.Combine(_folder, $"{name}.pfx");
    }

    // An internationalized name gets a file under both of its spellings, so that it is found whichever the binding has.
    private static IEnumerable<string> HostNames(IReadOnlyList<Identifier> names) =>
        names
            .Where(name => name.Address is null)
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
