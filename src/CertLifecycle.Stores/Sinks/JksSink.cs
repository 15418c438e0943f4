namespace CertLifecycle.Stores;

/// <summary>
/// The <c>jks</c> sink. Its fingerprint is that of the entry's certificate and then that of the whole file, since
/// others may change the rest.
/// </summary>
internal sealed class JksSink : ICertificateSink
{
    public const string Type = "jks";

    private readonly string _path;
    private readonly string _alias;
    private readonly Secret? _password;
    private readonly Secret? _keyPassword;
    private readonly OutputFiles _output;
    private readonly FileRights _rights;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;

    public JksSink(StepSettings settings, TimeProvider time, ILogger<JksSink> logger)
    {
        _time = time;
        _logger = logger;
        _path = settings.GetPath("path") ?? "";
        _alias = EntryName.Read(settings, "alias") ?? "";
        _password = settings.GetSecret("password");
        _keyPassword = settings.GetSecret("keyPassword");
        _output = new OutputFiles(settings, time, logger);
        _rights = _output.ReadRights("mode");
        foreach (var setting in ((string[])["path", "password", "alias"]).Where(setting => !settings.Contains(setting)))
            settings.ReportProblem(setting, "is missing.");
        if (OutputFiles.IsShared(settings, _path + _alias))
        {
            settings.ReportProblem(
                "alias",
                $"would be one entry for all the certificates of a split renewal. Put {OutputFiles.OrderToken} into it, or into the path."
            );
        }
    }

    public bool RunsInDryRun => true;

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = OutputFiles.RequireKey(context, "a keystore");
        var password = (await Passwords.RevealAsync(_password, "password", mayBeEmpty: false, cancellationToken))!;
        var keyPassword = await Passwords.RevealAsync(_keyPassword, "keyPassword", mayBeEmpty: false, cancellationToken)
            ?? password;
        var place = new SinkOutput(SinkOutput.Jks, context.ResolvePath(_path))
        {
            Entry = context.ResolveName(_alias).ToLowerInvariant(),
        };
        return await OutputFiles.AtAsync<IReadOnlyList<SinkOutput>>(place.Location, async () =>
        {
            // Another renewal or process may be putting its own entry into this file.
            await using var guard = await KeystoreLock.AcquireAsync(place.Location, _time, cancellationToken);
            var keystore = await OpenAsync(place, password, context, cancellationToken);
            var content = keystore.Put(place.Entry, certificate, password, keyPassword);
            await _output.CommitAsync(
                [new OutputFile(place.Kind, place.Location, content, IsPrivate: true, _rights)],
                cancellationToken
            );
            return [place with { Fingerprint = Fingerprint(certificate.FullChain[0], content) }];
        });
    }

    public async ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        string? password = null;
        try
        {
            password = await Passwords.RevealAsync(_password, "password", mayBeEmpty: false, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            // A process without the password can still see most damage.
        }

        return await OutputFiles.AreIntactAsync(
            outputs,
            (output, content) =>
                output.Fingerprint!.EndsWith(OutputFiles.Fingerprint(content), StringComparison.Ordinal)
                || (
                    Keystore.Open(content, password, cancellationToken) is var keystore
                    && (password is null || keystore.PasswordIsRight)
                    && keystore.FindCertificate(output.Entry!) is { } leaf
                    && Fingerprint(leaf, content)[..24] == output.Fingerprint[..24]
                ),
            cancellationToken
        );
    }

    private static string Fingerprint(ReadOnlyMemory<byte> leaf, byte[] file) =>
        OutputFiles.Fingerprint(leaf.Span) + OutputFiles.Fingerprint(file);

    private async Task<Keystore> OpenAsync(
        SinkOutput place,
        string password,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var path = place.Location;
        var alias = place.Entry!;
        var origin = await context.ClaimAsync(place, cancellationToken);
        if (await OutputFiles.ReadAsync(path, cancellationToken) is not { } content)
            return JksFile.Empty();
        Keystore keystore;
        try
        {
            keystore = Keystore.Open(content, password, cancellationToken);
        }
        catch (FormatException exception) when (exception is not SoundButClosedException)
        {
            if (
                origin == OutputOrigin.Unknown
                && !_output.Overwrite
                && await context.ClaimAsync(place with { Entry = null }, cancellationToken) == OutputOrigin.Unknown
            )
            {
                throw OutputFiles.NotOurs($"'{path}' is no readable keystore. {exception.Message} It");
            }
            var copy = $"{path}.{OutputFiles.Fingerprint(content)[..8]}.damaged";
            await _output.CommitAsync(
                [new OutputFile(place.Kind, copy, content, IsPrivate: true, new FileRights(null, null))],
                cancellationToken
            );
            _logger.KeystoreReplaced(path, copy);
            return JksFile.Empty();
        }
        catch (FormatException exception)
        {
            throw Closed(path, exception.Message);
        }

        var leaf = keystore.FindCertificate(alias);
        if (leaf is not null)
        {
            origin = await context.ClaimAsync(
                place with
                {
                    Fingerprint = Fingerprint(leaf, content),
                },
                cancellationToken
            );
        }

        // Only a file that is exactly as we left it proves that the setting has changed, and not the file.
        if (!keystore.PasswordIsRight && (origin != OutputOrigin.Unchanged || !keystore.HasNoKeyBut(alias)))
            throw Closed(path, "The password is wrong, or the file is damaged.");
        if (!keystore.PasswordIsRight)
            _logger.KeystorePasswordChanged(path);
        return
            !keystore.Aliases.Contains(alias)
            || origin != OutputOrigin.Unknown
            || _output.Overwrite
            || (leaf is not null && KnownContent.IsOurLeaf(leaf, context))
            ? keystore
            : throw OutputFiles.NotOurs($"The alias '{alias}' in '{path}'");
    }

    private static CertLifecycleException Closed(string path, string cause) =>
        new(
            ErrorKind.Delivery,
            $"The keystore '{path}' cannot be opened, and is left as it is. {cause} Correct the setting, or give the file that password with keytool -storepasswd."
        );
}
